package webui

import (
	"fmt"
	"strings"
	"testing"
)

// lineRig has the pseudowire "line" to two PEs.
func lineRig(t *testing.T) *rig {
	r := newRig(t)
	r.signIn("")
	r.answers["/state/status"] = `[{"router-id": "10.0.0.1"}]`
	r.answers["/config"] = `{}`
	r.answers["/pseudowires/line/state"] = `{"name": "line", "state": "up"}`
	r.answers["/pseudowires/line"] = `{"interface": "ac0", "peers": [{"address": "10.0.0.2", "pw-id": 7}]}`
	return r
}

func (r *rig) wires(primaryState, otherRole, otherState string) {
	r.answers["/state/pseudowires"] = fmt.Sprintf(`[{"kind": "wire", "end": "10.0.0.2 pw-id 7", "role": "primary", "state": %q},
		{"kind": "wire", "end": "10.0.0.3 pw-id 7", "role": %q, "state": %q}]`, primaryState, otherRole, otherState)
}

func TestASwitchoverThatIsSentTwiceDoesNotSwitchBack(t *testing.T) {
	const address, call = "/pseudowires/line/switchover", "POST /api/v1/pseudowires/line/switchover"
	r := lineRig(t)
	r.wires("up", "secondary", "standby")
	sent := r.form("from", r.page("/pseudowires/line").Find("#switchover [name=from]").AttrOr("value", ""))
	if r.visit(address, sent); !r.called(call) {
		t.Fatalf("the first click calls %v", r.calls)
	}
	r.wires("standby", "secondary", "up")
	if r.visit(address, sent); r.called(call) {
		t.Error("the second click switches back")
	}
	if got := r.page("/pseudowires/line").Find("main > .notice").Text(); !strings.Contains(got, "already left the wire to 10.0.0.2") {
		t.Errorf("the page says %q", got)
	}
}

func TestOnlyAPairWithASecondaryOffersASwitchover(t *testing.T) {
	r := lineRig(t)
	for role, want := range map[string]int{"secondary": 1, "primary": 0} {
		r.wires("up", role, "standby")
		if got := r.page("/pseudowires/line").Find("#switchover").Length(); got != want {
			t.Errorf("a primary and a %s have %d buttons", role, got)
		}
	}
}
