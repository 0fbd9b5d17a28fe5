package oam

import (
	"fmt"
	"net/netip"
)

// A Result is what came of a probe.
type Result string

// The results.
const (
	Reached Result = "reached"
	Transit Result = "transit"
	Fault   Result = "fault"
	Timeout Result = "timeout"
	Sent    Result = "sent"
)

// A Probe is one packet, and its answer.
type Probe struct {
	Sequence int        `json:"sequence" doc:"Its number, from 1."`
	Hop      uint8      `json:"hop,omitzero" doc:"In a traceroute: its TTL."`
	Via      string     `json:"via,omitempty" doc:"The first hop of a label path, and its labels."`
	Result   Result     `json:"result" enum:"reached,transit,fault,timeout,sent" doc:"The target answered; a router on the way did; something is wrong; nothing came; or no reply was asked for."`
	From     netip.Addr `json:"from,omitzero" doc:"Who answered."`
	Time     float64    `json:"milliseconds,omitzero" doc:"The time to the answer."`
	Meaning  string     `json:"meaning" doc:"The answer in words."`
	Code     uint8      `json:"return-code,omitzero" doc:"The return code of RFC 8029."`
	Subcode  uint8      `json:"return-subcode,omitzero" doc:"Its subcode, which is mostly a depth in the stack."`
	Labels   []uint32   `json:"labels,omitempty" doc:"The labels that the packet came with, if an ICMP error quotes them (RFC 4950)."`
	Next     []string   `json:"next-hops,omitempty" doc:"In an LSP traceroute: where that router sends the packet, with the labels and the MTU."`
}

// A Plan is what a test is about to do.
type Plan struct {
	Title  string     `json:"title" doc:"What is tested."`
	Source netip.Addr `json:"source" doc:"The address that probes come from."`
}

// A Report is a whole test.
type Report struct {
	Plan
	Worked   bool    `json:"worked" doc:"Whether the target answered every ping, or by each first hop the traceroute. Without replies: whether all were sent."`
	Summary  string  `json:"summary" doc:"The outcome in a sentence."`
	Sent     int     `json:"sent" doc:"How many probes there were."`
	Reached  int     `json:"reached" doc:"How many the target answered."`
	Fastest  float64 `json:"min-milliseconds,omitzero" doc:"The shortest time of those."`
	Mean     float64 `json:"mean-milliseconds,omitzero" doc:"Their mean time."`
	Slowest  float64 `json:"max-milliseconds,omitzero" doc:"Their longest time."`
	Probes   []Probe `json:"probes" doc:"Each probe, in order."`
	lastHarm Probe
}

func (r *Report) add(p Probe) {
	r.Sent++
	r.Probes = append(r.Probes, p)
	switch p.Result {
	case Reached:
		if r.Reached++; r.Reached == 1 {
			r.Fastest = p.Time
		}
		r.Fastest, r.Slowest = min(r.Fastest, p.Time), max(r.Slowest, p.Time)
		r.Mean += (p.Time - r.Mean) / float64(r.Reached)
	case Fault, Transit, Timeout:
		if p.Result != Timeout || r.lastHarm.Result == "" {
			r.lastHarm = p
		}
	}
}

// verdict is what the probe says, with who says it.
func (p Probe) verdict() string {
	if p.From.IsValid() {
		return fmt.Sprintf("%s answers: %s", p.From, p.Meaning)
	}
	return p.Meaning
}

func (p Probe) way() string {
	if p.Via == "" {
		return ""
	}
	return p.Via + ", "
}

func (r *Report) concludePing() {
	r.Worked, r.Summary = r.lastHarm.Result == "", fmt.Sprintf("%d of %d probes reached the target", r.Reached, r.Sent)
	if r.Reached > 0 {
		r.Summary += fmt.Sprintf(", in %.2f/%.2f/%.2f ms (min/mean/max)", r.Fastest, r.Mean, r.Slowest)
	}
	if !r.Worked {
		r.Summary += "; " + r.lastHarm.way() + r.lastHarm.verdict()
	} else if r.Reached == 0 {
		r.Summary = fmt.Sprintf("%d probes were sent, and asked for no reply", r.Sent)
	}
}
