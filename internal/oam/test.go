package oam

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// silentHops is how many routers in a row may keep quiet before a traceroute gives up.
const silentHops = 6

// A prober sends one kind of probe.
type prober interface {
	Close() error
	// probe sends by one of the first hops, and waits for the answer. A ping's hop is zero.
	probe(ctx context.Context, way int, hop uint8) Probe
}

// A Test is a ping or a traceroute that is ready to run.
type Test struct {
	Plan
	open func() (prober, error)
	// ways counts the first hops.
	ways int
	// A traceroute has a reach, and its count is for each hop.
	rounds Rounds
	reach  Reach
}

// bounded refuses a test that could take too long, or whose request has other faults.
func (t *Test) bounded(timeout config.Duration, p config.Problems) (*Test, error) {
	round := max(time.Duration(t.ways)*timeout.Std(), t.rounds.Interval.Std())
	if longest := round * time.Duration(t.rounds.Count) * time.Duration(max(t.reach.MaxHops, 1)); longest > MaxDuration {
		key := "count"
		if t.reach.MaxHops > 0 {
			key = "max-hops"
		}
		p.At(key).Addf("without replies this would take %v, and a test may take %v; ask for fewer probes, or wait less for each", longest, MaxDuration)
	}
	return t, p.Err()
}

// Run tells of each probe as it ends. It fails if it has no socket, or when ctx ends.
func (t *Test) Run(ctx context.Context, each func(Probe)) (Report, error) {
	prober, err := t.open()
	if err != nil {
		return Report{}, fmt.Errorf("cannot open a socket: %w", err)
	}
	defer prober.Close()
	defer context.AfterFunc(ctx, func() { _ = prober.Close() })() // That ends the wait for a reply.
	r := &run{Test: t, prober: prober, each: each, report: Report{Plan: t.Plan}}
	if t.reach.MaxHops == 0 {
		r.ping(ctx)
	} else {
		r.trace(ctx)
	}
	return r.report, ctx.Err()
}

type run struct {
	*Test
	prober prober
	each   func(Probe)
	report Report
}

func (r *run) send(ctx context.Context, way int, hop uint8) Probe {
	p := r.prober.probe(ctx, way, hop)
	if p.Sequence, p.Hop = r.report.Sent+1, hop; ctx.Err() == nil {
		r.report.add(p)
		r.each(p)
	}
	return p
}

func (r *run) ping(ctx context.Context) {
	due := time.Now()
	for range r.rounds.Count {
		if !pause(ctx, time.Until(due)) {
			return
		}
		due = time.Now().Add(r.rounds.Interval.Std())
		for way := range r.ways {
			r.send(ctx, way, 0)
		}
	}
	r.report.concludePing()
}

func (r *run) trace(ctx context.Context) {
	var outcomes []string
	r.report.Worked = true
	for way := range r.ways {
		outcome, reached := r.traceWay(ctx, way)
		outcomes, r.report.Worked = append(outcomes, outcome), r.report.Worked && reached
	}
	r.report.Summary = strings.Join(outcomes, "; ")
}

func (r *run) traceWay(ctx context.Context, way int) (outcome string, reached bool) {
	var heard, latest Probe // the last that was answered, and the last of all
	for hop := uint8(1); hop <= r.reach.MaxHops && hop <= heard.Hop+silentHops && ctx.Err() == nil; hop++ {
		for range r.rounds.Count {
			if latest = r.send(ctx, way, hop); latest.Result != Timeout && heard.Result != Reached {
				heard = latest
			}
		}
		switch heard.Result {
		case Reached:
			return fmt.Sprintf("%sthe target answers at hop %d", heard.way(), hop), true
		case Fault:
			return fmt.Sprintf("%sthe path breaks at hop %d, where %s", heard.way(), hop, heard.verdict()), false
		}
	}
	switch heard.Hop {
	case 0:
		return fmt.Sprintf("%sno router answers, up to hop %d", latest.way(), latest.Hop), false
	case latest.Hop:
		return fmt.Sprintf("%sthe target is beyond hop %d, the last that was asked for", latest.way(), latest.Hop), false
	}
	return fmt.Sprintf("%snothing answers after %s at hop %d, up to hop %d", latest.way(), heard.From, heard.Hop, latest.Hop), false
}

// pause reports whether ctx has outlasted it.
func pause(ctx context.Context, length time.Duration) bool {
	if length > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(length):
		}
	}
	return ctx.Err() == nil
}

func failed(format string, args ...any) Probe {
	return Probe{Result: Fault, Meaning: fmt.Sprintf(format, args...)}
}

// exchange sends, and hands what comes to match until that takes it for the answer.
func exchange(inbox Inbox, timeout config.Duration, deadline time.Time, send func() error, match func(payload []byte, from netip.Addr) (Probe, bool)) Probe {
	buffer, sent := make([]byte, maxPacket), time.Now()
	if err := send(); err != nil {
		return failed("cannot send: %v", err)
	}
	for {
		length, from, err := inbox.Receive(buffer, deadline)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return Probe{Result: Timeout, Meaning: "no reply within " + timeout.String()}
		} else if err != nil {
			return failed("cannot receive: %v", err)
		}
		if p, ok := match(buffer[:length], from); ok {
			p.From, p.Time = from, math.Round(float64(time.Since(sent))/float64(time.Microsecond))/1000
			return p
		}
	}
}

// ownSource checks the source that a request names, or else that which it would get.
func (m *Module) ownSource(vrf string, asked, otherwise netip.Addr, p config.Problems) netip.Addr {
	source := cmp.Or(asked, otherwise)
	if source.Is4() != otherwise.Is4() {
		p.At("source").Addf("%s is of another family than the target; name an address such as %s", source, otherwise)
	} else if !m.owns(vrf, source) {
		p.At("source").Addf("%s is not on a link that is up in %s; name an address that is", source, tableName(vrf))
	}
	return source
}

func tableName(vrf string) string {
	if vrf == "" {
		return "the global table"
	}
	return "VRF " + vrf
}
