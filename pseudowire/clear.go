package pseudowire

import (
	"context"
	"errors"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// ClearStations makes a VPLS forget the addresses that it has learned, and counts them.
func (m *Module) ClearStations(ctx context.Context, name string) (int, error) {
	type outcome struct {
		count int
		err   error
	}
	e := m.engine.Load()
	done, err := loop.Ask(ctx, e.loop, func() outcome {
		b := e.bridges[ServiceKey{VPLS: true, Name: name}]
		if b == nil {
			return outcome{err: errors.New("the VPLS has no bridge yet")}
		}
		learned, err := e.plane.Learned(b.id)
		for c := range b.members {
			err = errors.Join(err, e.plane.Flush(c.portID))
		}
		return outcome{len(learned), err}
	})
	return done.count, errors.Join(err, done.err)
}
