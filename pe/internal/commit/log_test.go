package commit

import (
	"fmt"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func TestTransactionIsJudgedAtItsEndAndIsAllOrNothing(t *testing.T) {
	r := newRig(t, base)
	r.commit(wire("a", "1"), wire("z", "2"))
	if swapped := r.commit(wire("a", "2"), wire("z", "1")); swapped.Number != 3 || swapped.Created || strings.Count(swapped.Diff, "pseudowires:") != 1 {
		t.Errorf("got %+v", swapped)
	}
	r.refusesEdits("1.vlan: p vlan 1 is already used by the circuit p vlan 1 of pseudowire z", Options{}, "put vrfs/v {}", wire("b", "1"))
	r.refusesEdits("0.interfaces.x.vlan: VLAN 2 on p is already used", Options{}, "put vrfs/v {interfaces: {x: {parent: p, vlan: 2}}}")
	r.refusesEdits("0.pseudowires.a.peers.0: a wire needs LDP", Options{}, "patch base {ldp: null}")
	r.refusesEdits(`there is no VRF "v"`, Options{}, "patch vrfs/v {}")
	r.commit("patch base {ldp: null, pseudowires: null, vrfs: {v: {description: null}}}", "delete vpls/absent")
	r.has(`"vrfs":{"v":{}}`, "!ldp", "!pseudowires")
}

func TestRepeatAndDryRunChangeNothing(t *testing.T) {
	r := newRig(t, base)
	const vpn = "put vrfs/v {import-targets: [1:1]}"
	dry := r.must(r.do(Options{DryRun: true}, vpn))
	r.has("!vrfs")
	made := r.commit(vpn)
	if !dry.Changed || dry.Diff != made.Diff || !strings.Contains(made.Diff, `+     rd: "10.0.0.1:1"`) || !made.Created {
		t.Errorf("the dry run: %+v\nthe commit: %+v", dry, made)
	}
	whole, _, _ := r.Config(0)
	for _, again := range []string{vpn, "put base " + string(config.Encode(whole).JSON()), "put base " + string(config.Encode(whole).YAML())} {
		if result := r.commit(again); result.Changed || result.Number != made.Number || r.changes != 2 {
			t.Errorf("%s: %+v", again, result)
		}
	}
	r.has("hunter2")
}

func TestRDIsAllocatedOnceAndRests(t *testing.T) {
	r := newRig(t, base+"vrfs: {filed: {export-targets: [1:1]}, local: {}}")
	r.commit("put vrfs/a {import-targets: [1:1]}", "put vrfs/b {rd: 10.0.0.1:2}")
	r.restart()
	r.commit("put vrfs/a {import-targets: [1:2]}", "delete vrfs/b")
	r.commit("put vrfs/c {import-targets: [1:1]}")
	r.has(`"filed":{"rd":"10.0.0.1:1"`, `"a":{"rd":"10.0.0.1:3"`, `"c":{"rd":"10.0.0.1:4"`, `"local":{}`)
	r.must(r.merge(base, false))
	r.has("!filed")
}

func TestConditions(t *testing.T) {
	r := newRig(t, base)
	key := model.Key{Kind: model.KindVRF, Name: "v"}
	r.commit("put vrfs/v {}")
	r.commit("put vrfs/other {}")
	for _, c := range []struct {
		edit  Edit
		holds bool
	}{
		{Edit{Key: key, IfMatch: `"2"`}, true}, {Edit{Key: key, IfMatch: `"1", "2"`}, true}, {Edit{Key: key, IfMatch: `*`}, true},
		{Edit{Key: key, IfMatch: `"3"`}, false}, {Edit{Key: key, IfMatch: `W/"2"`}, false}, {Edit{Key: key, IfNoneMatch: `*`}, false},
		{Edit{Key: model.Key{Kind: model.KindVRF, Name: "new"}, IfMatch: `*`}, false},
		{Edit{Key: model.Key{Kind: model.KindVRF, Name: "new"}, IfNoneMatch: `*`}, true},
		{Edit{IfMatch: `"3"`}, true}, {Edit{IfMatch: `"1"`}, false},
	} {
		if err := r.checkConditions(c.edit); (err == nil) != c.holds || err != nil && causeOf(err) != Stale {
			t.Errorf("%+v: %v", c.edit, err)
		}
	}
}

func TestAuthorOfServicesCannotProbeTheBase(t *testing.T) {
	r, o := newRig(t, base), Options{ServicesOnly: true}
	r.must(r.do(o, "patch base {vrfs: {v: {}}}"))
	for _, guess := range []string{"hunter2", "wrong"} {
		r.refusesEdits("needs the role admin", o, "patch base {bgp: {neighbors: {10.0.0.2: {password: "+guess+"}}}}")
	}
	r.refusesEdits("needs the role admin", o, "put base "+base)
}

func TestRetryIsAnsweredAsTheFirstTryAfterLaterChanges(t *testing.T) {
	r, o := newRig(t, base), Options{Author: "a", Retry: Retry{"key", "digest"}}
	first := r.must(r.do(o, wire("w", "1")))
	r.commit(wire("w", "2"))
	r.restart()
	if again := r.must(r.do(o, wire("w", "1"))); again.Number != first.Number || !again.Created || again.Diff != first.Diff {
		t.Errorf("got %+v, want %+v", again, first)
	}
	r.has(`"vlan":2`)
	r.refusesEdits("used for another request", Options{Author: "a", Retry: Retry{"key", "other"}}, wire("w", "3"))
	o.Author = "b"
	r.must(r.do(o, wire("w", "1")))
	r.has(`"vlan":1`)
}

func TestEveryKeptRevisionCanBeReadAndRolledBackTo(t *testing.T) {
	r := newRig(t, base)
	r.limit = 5
	r.restart()
	states := map[uint64]string{}
	for _, line := range []string{
		wire("a", "1"), wire("b", "2"), "patch base {bgp: {neighbors: {10.0.0.2: {password: swordfish}}}}", "delete pseudowires/a", wire("c", "1"), wire("b", "3"),
	} {
		made := r.must(r.do(Options{Author: "me", Comment: line[:9]}, line))
		states[made.Number] = r.running()
		if strings.Contains(made.Diff, "swordfish") || strings.Contains(made.Diff, "hunter2") || made.Diff == "" {
			t.Errorf("the diff is %q", made.Diff)
		}
	}
	r.restart()
	var kept []string
	for _, revision := range r.Revisions() {
		kept = append(kept, fmt.Sprint(revision.Number, revision.Parts))
		if c, _, err := r.Config(revision.Number); err != nil || string(config.Encode(c).SecretJSON()) != states[revision.Number] {
			t.Errorf("revision %d: %v", revision.Number, err)
		}
	}
	if got := strings.Join(kept, " "); got != "7 [pseudowires/b] 6 [pseudowires/c] 5 [pseudowires/a] 4 [base] 3 [pseudowires/b]" {
		t.Errorf("the history is %s", got)
	}
	for number, want := range map[uint64]string{2: "has left the history", 8: "the latest is 7"} {
		_ = r.refuses(want, func() (Result, error) { return r.Rollback(Options{}, number, "") })
	}
	r.must(r.Rollback(Options{}, 3, `"7"`))
	r.has(states[3], "hunter2")
}

func TestStoreThatFailsChangesNothing(t *testing.T) {
	r := newRig(t, base)
	r.db.Close()
	if err := r.refuses("nothing was changed", func() (Result, error) { return r.do(Options{}, wire("w", "1")) }); causeOf(err) != Unstored || r.CanStore() {
		t.Errorf("got %v", err)
	}
	if stats := r.Stats(); stats.Failed != 1 || stats.Committed != 1 || stats.Refused != 0 {
		t.Errorf("got %+v", stats)
	}
}

func TestFileChangesOnlyWhatChangedInIt(t *testing.T) {
	const filed = base + "vrfs:\n  kept: {description: one}\n  dropped: {}\n  deleted: {}\n"
	r := newRig(t, filed)
	r.commit("put vrfs/ordered {}", "delete vrfs/deleted", "patch vrfs/kept {labels: {order: '7'}}", "patch base {hostname: pe}")
	r.restart()
	if r.must(r.merge(filed, false)).Changed {
		t.Error("an unchanged file made a revision")
	}
	edited := strings.NewReplacer("one", "two", "  dropped: {}\n", "  added: {}\n", "hunter2", "swordfish").Replace(filed)
	r.must(r.merge(edited, false))
	r.has(`"kept":{"description":"two","labels":{"order":"7"}}`, "ordered", "added", `"hostname":"pe"`, "swordfish", "!dropped", "!deleted")

	r.commit("patch vrfs/kept {description: api}", wire("w", "1"))
	clash := strings.Replace(edited, "two", "three", 1) + "  more: {}\n"
	_ = r.refuses("pe.yaml:5: vrfs.kept.description: changed both in the file, which has three, and through the API, which has api",
		func() (Result, error) { return r.merge(clash, false) })
	_ = r.refuses("pe.yaml:8: vrfs.more.interfaces.p.1.vlan: VLAN 1 on p is already used", func() (Result, error) {
		return r.merge(edited+"  more: {interfaces: {p.1: {parent: p, vlan: 1}}}\n", false)
	})
	r.must(r.merge(clash, true))
	r.has("three", "more", `"order":"7"`)
}

func TestFileConflictsWithAnRDOfTheAPIButNotOfTheRouter(t *testing.T) {
	file := func(keys string) string { return base + "vrfs: {a: {import-targets: ['1:1'], " + keys + "}}" }
	for _, edit := range [][2]string{{file("rd: '1:2'"), `"rd":"1:2"`}, {base, "!1:1"}} {
		r := newRig(t, file(""))
		r.restart()
		r.must(r.merge(file("description: x"), false))
		r.has(`"rd":"10.0.0.1:1"`)
		r.must(r.merge(edit[0], false))
		r.has(edit[1])

		r = newRig(t, file(""))
		r.commit("patch vrfs/a {rd: '1:3'}")
		r.restart()
		r.must(r.merge(file("description: x"), false))
		r.has(`"rd":"1:3"`)
		_ = r.refuses("changed both in the file", func() (Result, error) { return r.merge(edit[0], false) })
		r.must(r.merge(edit[0], true))
		r.has(edit[1])
	}
}
