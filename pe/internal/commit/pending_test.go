package commit

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

var inAMinute = Options{Author: "oss", Confirm: time.Minute}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestUnconfirmedCommitRevertsAndSparesOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, base)
		r.commit(wire("old", "1"))
		doomed := r.must(r.do(inAMinute, "delete pseudowires/old", wire("new", "2")))
		kept := r.must(r.do(inAMinute, wire("confirmed", "3")))
		r.commit(wire("plain", "4"))
		pass(30 * time.Second)
		r.restart()

		r.refusesEdits("pseudowire new cannot change while revision 3, by oss, awaits", Options{}, wire("new", "5"))
		r.refusesEdits("pseudowire new cannot change", Options{}, wire("new", "2"))
		r.refusesEdits("of pseudowire old, which comes back unless", Options{}, wire("usurper", "1"))
		r.refusesEdits("the base configuration cannot change", Options{}, "patch base {hostname: x}")
		if again := r.must(r.do(inAMinute, wire("new", "2"))); again.Changed || again.Number != doomed.Number || !again.ConfirmBy.Equal(doomed.ConfirmBy) {
			t.Errorf("a repeat gets %+v", again)
		}
		for range 2 {
			r.must(Result{}, r.Confirm(Options{}, kept.Number))
		}
		pass(29 * time.Second)
		r.has(`"new"`, `!"old"`)
		pass(2 * time.Second)
		r.has(`"old"`, "confirmed", "plain", `!"new"`)
		r.restart()
		if history := r.Revisions(); history[0].Author != routerAuthor || history[3].State != Reverted || history[2].State != Committed {
			t.Errorf("the history is %+v", history)
		}
		if err := r.Confirm(Options{}, doomed.Number); causeOf(err) != Conflict {
			t.Errorf("a late confirmation gets %v", err)
		}
		r.commit("delete pseudowires/old", wire("usurper", "1"), "patch base {hostname: x}")
	})
}

func TestChangeThatExpiresWhileTheRouterIsDownNeverRunsAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, base)
		made := r.must(r.do(inAMinute, "patch base {hostname: risky}"))
		r.refusesEdits("no service can change", Options{}, "put vrfs/v {}")
		_ = r.refuses("awaits confirmation", func() (Result, error) { return r.merge(base+"hostname: risky", false) })
		if err := r.Confirm(Options{ServicesOnly: true}, made.Number); causeOf(err) != Forbidden {
			t.Errorf("a provisioner's confirmation gets %v", err)
		}
		r.stop()
		pass(time.Hour)
		r.open()
		r.changes = 0
		r.start()
		if r.has("!risky"); r.changes != 1 {
			t.Errorf("the modules got %d configurations", r.changes)
		}
	})
}

func TestRevertHappensEvenIfItCannotBeStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, base)
		made := r.must(r.do(inAMinute, "patch base {hostname: risky}"))
		r.db.Close()
		pass(2 * time.Minute)
		if err := r.Confirm(Options{}, made.Number); strings.Contains(r.running(), "risky") || causeOf(err) != Conflict {
			t.Errorf("%s runs, and a confirmation gets %v", r.running(), err)
		}
		r.restart()
		r.has("!risky")
	})
}

func TestPendingRevisionOutlastsAFullHistory(t *testing.T) {
	r := newRig(t, base)
	r.limit = 2
	r.restart()
	made := r.must(r.do(inAMinute, wire("pending", "9")))
	for _, vlan := range []string{"1", "2", "3"} {
		r.commit(wire("busy", vlan))
	}
	r.restart()
	r.must(Result{}, r.Revert(Options{}, made.Number))
	r.has("!pending", `"vlan":3`)
	if err := r.Revert(Options{}, made.Number+4); causeOf(err) != Conflict {
		t.Errorf("reverting what is not pending gets %v", err)
	}
}
