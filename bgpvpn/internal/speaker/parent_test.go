package speaker

import (
	"encoding/gob"
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"
)

func TestSilentChildIsKilled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, childOut := io.Pipe()
		const beats = 100
		go func() {
			encoder := gob.NewEncoder(childOut)
			for range beats {
				time.Sleep(heartbeat)
				if err := encoder.Encode([]Report{}); err != nil {
					t.Error(err)
				}
			}
		}()
		start := time.Now()
		err := converse(t.Context(), io.Discard, out, func() { childOut.Close() }, Identity{}, &Desired{}, nil)
		if took := time.Since(start); !errors.Is(err, errSilent) || took != beats*heartbeat+maxSilence {
			t.Errorf("after %s: %v", took, err)
		}
	})
}
