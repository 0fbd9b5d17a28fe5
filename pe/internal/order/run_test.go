package order

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

const (
	head = "name: acme\nrouters: {pe1: {socket: s1}, pe2: {socket: s2}, pe3: {socket: s3}}\n"

	lineOrder  = "l2vpn: {pw-id: 7, sites: {a: {router: pe1, port: ac0}, b: {router: pe2, port: ac0}}}"
	movedOrder = "l2vpn: {pw-id: 7, sites: {a: {router: pe1, port: ac0}, b: {router: pe3, port: ac0}}}"
	lanOrder   = "l2vpn: {pw-id: 7, sites: {a: {router: pe1, port: ac0}, b: {router: pe3, port: ac0}, c: {router: pe3, port: ac1}}}"
)

func mustParse(t *testing.T, vpn string) *Order {
	t.Helper()
	o, err := parse("order.yaml", []byte(head+vpn))
	if err != nil {
		t.Fatal(err)
	}
	return o
}

// fleetWith has carried out an order.
func fleetWith(t *testing.T, vpn string, options Options) *fleet {
	t.Helper()
	f := newFleet()
	if out, err := f.run(t.Context(), mustParse(t, vpn), options, nil); err != nil {
		t.Fatal(out, err)
	}
	return f
}

// Each way to fail strikes at a router's nth call, and notes that it has.
var failures = map[string]func(victim string, n int, interrupt func(), struck *bool) fault{
	"the run dies": func(victim string, n int, _ func(), struck *bool) fault {
		return strike(victim, n, struck, func(first, _ bool) (bool, bool) { return first, false })
	},
	"a router is lost before a call": func(victim string, n int, _ func(), struck *bool) fault {
		return strike(victim, n, struck, func(_, own bool) (bool, bool) { return !own, !own })
	},
	"a router is lost during a call": func(victim string, n int, _ func(), struck *bool) fault {
		return strike(victim, n, struck, func(first, own bool) (bool, bool) { return first || !own, !own })
	},
	"one answer is lost": func(victim string, n int, _ func(), struck *bool) fault {
		return strike(victim, n, struck, func(first, _ bool) (bool, bool) { return true, !first })
	},
	"Ctrl-C": func(victim string, n int, interrupt func(), struck *bool) fault {
		return strike(victim, n, struck, func(_, _ bool) (bool, bool) { interrupt(); return true, true })
	},
}

func strike(victim string, n int, struck *bool, then func(first, own bool) (arrives, returns bool)) fault {
	return func(router string, _ client.Request) (bool, bool) {
		first := false
		if router == victim {
			first, n = n == 0, n-1
		}
		if *struck = *struck || first; !*struck {
			return true, true
		}
		return then(first, router == victim)
	}
}

type step struct {
	vpn     string
	options Options
}

// A trial starts with a pseudowire between pe1 and pe2, and has two runs, of which the first fails.
type trial struct {
	failure, victim string
	steps           [2]step
	pause           time.Duration
}

// at fails at the victim's nth call, and reports whether there was one. Wanted has what each step makes of empty routers.
func (c trial) at(t *testing.T, n int, wanted map[step]string) (struck bool) {
	f, first, second := fleetWith(t, lineOrder, Options{}), c.steps[0], c.steps[1]
	before := f.String()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	out, err := f.run(ctx, mustParse(t, first.vpn), first.options, failures[c.failure](c.victim, n, interrupt, &struck))
	if err == nil && f.String() != wanted[first] {
		t.Fatalf("%v, call %d: success leaves\n%s", c, n, f)
	}
	time.Sleep(c.pause)
	if err != nil && !strings.Contains(err.Error(), "is incomplete") {
		settled := c.pause > holdTime || !strings.Contains(err.Error(), "not reverted")
		if settled && f.String() != before {
			t.Fatalf("%v, call %d: %s%v\nleaves\n%s", c, n, out, err, f)
		}
	}
	out, err = f.run(t.Context(), mustParse(t, second.vpn), second.options, nil)
	if err != nil || f.String() != wanted[second] {
		t.Fatalf("%v, call %d: the next run: %s%v\nleaves\n%swant\n%s", c, n, out, err, f, wanted[second])
	}
	return struck
}

// A run fails at each call in turn. Either all routers end as they were, or the
// run admits otherwise; and the next run, whenever and whichever it is, succeeds.
func TestRunAfterAnyInterruptionFinishes(t *testing.T) {
	grow, move, remove := step{lanOrder, Options{Wait: time.Second}}, step{movedOrder, Options{}}, step{lineOrder, Options{Delete: true}}
	synctest.Test(t, func(t *testing.T) {
		wanted := map[step]string{}
		for _, s := range []step{grow, move, remove} {
			wanted[s] = fleetWith(t, s.vpn, s.options).String()
		}
		var trials []trial
		for failure := range failures {
			for _, steps := range [][2]step{{grow, grow}, {remove, remove}, {grow, move}, {grow, remove}} {
				for _, pause := range []time.Duration{time.Second, holdTime - 20*time.Second, time.Hour} {
					trials = append(trials, trial{failure, "pe1", steps, pause}, trial{failure, "pe2", steps, pause})
				}
			}
		}
		for _, c := range trials {
			n := 0
			for c.at(t, n, wanted) {
				n++
			}
			if n < 8 {
				t.Fatalf("%v: there were only %d calls", c, n)
			}
		}
	})
}

func TestRouterLostBetweenConfirmationsIsNamedAndTakenOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, o := newFleet(), mustParse(t, lineOrder)
		out, err := f.run(t.Context(), o, Options{}, func(router string, r client.Request) (bool, bool) {
			return router != "pe2" || !strings.HasSuffix(r.Path, "/confirm"), true
		})
		if !strings.Contains(out, "pe1: confirmed revision 1") || err == nil || !strings.Contains(err.Error(), "pe2: revision 1 may not be confirmed") {
			t.Fatal(out, err)
		}
		if out, err := f.run(t.Context(), o, Options{DryRun: true}, nil); err != nil || !strings.Contains(out, "pe2: would finish revision 1") {
			t.Error(out, err)
		}
		if out, err := f.run(t.Context(), mustParse(t, movedOrder), Options{DryRun: true}, nil); err == nil || len(f.routers["pe2"].pending()) != 1 {
			t.Error("a dry run of something else:", out, err)
		}
		out, err = f.run(t.Context(), o, Options{}, nil)
		if want := "pe1: no change\npe2: confirmed revision 1\npe3: no change\norder acme is in place\n"; err != nil || out != want {
			t.Error(out, err)
		}
	})
}

func TestServiceThatStaysDownRevertsAll(t *testing.T) {
	f := newFleet()
	f.routers["pe2"].down = "ac0 has no carrier\x1b[2J"
	_, err := f.run(t.Context(), mustParse(t, lineOrder), Options{Wait: time.Second}, nil)
	if err == nil || !strings.Contains(err.Error(), "pe2: pseudowire acme is down: ac0 has no carrier") || strings.Contains(err.Error(), "\x1b") || f.String() != "" {
		t.Errorf("got %v, leaving\n%s", err, f)
	}
}

func TestRunThatStallsConfirmsNowhere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFleet()
		callers := map[string]Caller{"pe1": line{f, "pe1"}, "pe2": line{f, "pe2"}, "pe3": line{f, "pe3"}}
		err := mustParse(t, lineOrder).Run(t.Context(), callers, Options{Wait: time.Second}, &stalled{})
		if err == nil || !strings.Contains(err.Error(), "so slow") || f.String() != "" {
			t.Errorf("got %v, leaving\n%s", err, f)
		}
	})
}

// stalled is a terminal that holds up its first line.
type stalled struct{ resumed bool }

func (s *stalled) Write(text []byte) (int, error) {
	if !s.resumed {
		s.resumed = true
		time.Sleep(holdTime - 10*time.Second)
	}
	return len(text), nil
}

func TestAnotherOwnersServiceIsLeftAlone(t *testing.T) {
	f, o := newFleet(), mustParse(t, lineOrder)
	f.routers["pe2"].services["pseudowires/acme"] = api.Service{Name: "acme", Config: []byte(`{"labels":{"selvedge-order":"other"}}`)}
	before := f.String()
	if _, err := f.run(t.Context(), o, Options{}, nil); err == nil || !strings.Contains(err.Error(), "pe2: it has a pseudowire acme that is not this order's") {
		t.Errorf("got %v", err)
	}
	if _, err := f.run(t.Context(), o, Options{Delete: true}, nil); err != nil || f.String() != before || len(f.routers["pe1"].history) > 0 {
		t.Errorf("got %v, leaving\n%s", err, f)
	}
}

func TestDryRunPrintsAndChangesNothing(t *testing.T) {
	f := newFleet()
	out, err := f.run(t.Context(), mustParse(t, lineOrder), Options{DryRun: true}, nil)
	if err != nil || !strings.Contains(out, "pe1: would change pseudowires/acme\n+{") || !strings.HasSuffix(out, "pe3: no change\n") || f.String() != "" {
		t.Errorf("got %s%v, leaving\n%s", out, err, f)
	}
	f.routers["pe3"].id = 1
	if _, err := f.run(t.Context(), mustParse(t, lineOrder), Options{}, nil); err == nil || !strings.Contains(err.Error(), "list each router once") {
		t.Errorf("one router under two names: %v", err)
	}
}
