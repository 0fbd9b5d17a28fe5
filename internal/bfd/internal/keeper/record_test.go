package keeper

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
)

// firstRecord is as the first release with a keeper writes it. It must never be edited.
const firstRecord = `{"vrf":"acme","interface":"ce0","local":"","peer":"10.1.1.2","device":4,"source":"10.1.1.1","port":49200,` +
	`"no-path":"","interval":50000000,"multiplier":3,"method":5,"key-id":7,"secret":"c2VjcmV0",` +
	`"state":3,"diagnostic":1,"discriminator":11,"sequence":12,` +
	`"announced":{"min-tx":50000000,"min-rx":50000000,"multiplier":3},"in-force":{"min-tx":40000000,"min-rx":60000000,"multiplier":3},"polling":true,` +
	`"remote":{"timers":{"min-tx":70000000,"min-rx":80000000,"multiplier":5},"state":3,"diagnostic":3,"discriminator":21,` +
	`"demand":true,"independent":true,"sequence":22,"sequence-known":true},` +
	`"since":"2026-01-02T03:04:05Z","failure":"why","counters":{"failures":1,"received":2,"sent":3,"discarded":4}}`

func TestRecordsOfOtherReleasesAreRead(t *testing.T) {
	key, status, err := readRecord([]byte(strings.Replace(firstRecord, "{", `{"from-a-later-release":1,`, 1)))
	if err != nil || key.VRF != "acme" || status.Key != (wire.Key{Method: wire.MeticulousSHA1, ID: 7, Secret: "secret"}) ||
		status.State != wire.Up || status.DetectionTime() != 350*time.Millisecond || status.SendInterval() != 80*time.Millisecond {
		t.Fatalf("%+v %+v: %v", key, status, err)
	}
	if again, _ := json.Marshal(recordOf(key, status)); string(again) != firstRecord {
		t.Fatalf("it is written as\n%s", again)
	}
	for _, bad := range []string{"", "{}", strings.Replace(firstRecord, `"method":5`, `"method":6`, 1)} {
		if _, _, err := readRecord([]byte(bad)); err == nil {
			t.Errorf("%q is taken", bad)
		}
	}
}
