package diagnose

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// A Verdict is the state of a step, a finding, or all of either.
type Verdict string

// The verdicts. A step is Broken where a finding is a Fault.
const (
	OK         Verdict = "ok"
	Warning    Verdict = "warning"
	Broken     Verdict = "broken"
	NotReached Verdict = "not-reached"
	Fault      Verdict = "fault"
)

// A Link is one kind of thing that packets depend on.
type Link string

const (
	linkDevice     Link = "device"
	linkCircuit    Link = "circuit"
	linkAdjacency  Link = "adjacency"
	linkRoute      Link = "route"
	linkExport     Link = "export"
	linkBGP        Link = "bgp-session"
	linkImport     Link = "import"
	linkNextHop    Link = "next-hop"
	linkLabelPath  Link = "label-path"
	linkKernel     Link = "kernel"
	linkLDP        Link = "ldp-session"
	linkSignalling Link = "signalling"
	linkRedundancy Link = "redundancy"
	linkDataPlane  Link = "data-plane"
)

// A Step is what was seen at one link of a chain.
type Step struct {
	Link    Link    `json:"link" show:"LINK" enum:"device,circuit,adjacency,route,export,bgp-session,import,next-hop,label-path,kernel,ldp-session,signalling,redundancy,data-plane" doc:"What was examined."`
	Subject string  `json:"subject,omitempty" show:"OF" doc:"The interface, neighbor, far PE, prefix or wire. The steps of one wire or far PE share it."`
	State   Verdict `json:"state" show:"STATE" enum:"ok,warning,broken,not-reached" doc:"not-reached if the step depends on one that is broken."`
	Seen    string  `json:"seen,omitempty" show:"SEEN" doc:"What was found; for a broken step, its root cause."`
	Mend    string  `json:"mend,omitempty" doc:"What to do about it, where the cause does not say."`
	Spared  bool    `json:"spared,omitzero" doc:"Set on a broken step if the service forwards without it, as over the other wire of a pair."`
}

// An Explanation is the chain of a service, or of one prefix in it.
type Explanation struct {
	Service string       `json:"service" doc:"The service, such as vrfs/acme."`
	Prefix  netip.Prefix `json:"prefix,omitzero" doc:"The prefix that was asked for, or that the address matched."`
	State   Verdict      `json:"state" enum:"ok,warning,broken" doc:"broken if packets do not pass; warning if they do but something is amiss."`
	Cause   *Step        `json:"cause,omitempty" doc:"The first broken step that is not spared; or else the first spared one, or the first warning."`
	Steps   []Step       `json:"steps" doc:"The chain, from the customer to the kernel."`
}

func explanation(service model.Key, steps []Step) Explanation {
	e := Explanation{Service: service.String(), State: OK, Steps: steps}
	for i, is := range []func(Step) bool{Step.stops, Step.broken, func(s Step) bool { return s.State == Warning }} {
		if at := slices.IndexFunc(steps, is); at >= 0 {
			if e.State, e.Cause = Warning, &steps[at]; i == 0 {
				e.State = Broken
			}
			break
		}
	}
	return e
}

func (s Step) broken() bool { return s.State == Broken }
func (s Step) stops() bool  { return s.broken() && !s.Spared }
func (s Step) passes() bool { return s.State == OK || s.State == Warning }

// at places a step that so far only says what was seen.
func (s Step) at(link Link, subject string) Step {
	s.Link, s.Subject = link, subject
	return s
}

func (s Step) mend(advice string) Step {
	s.Mend = advice
	return s
}

// so puts a consequence in front of its cause.
func (s Step) so(consequence string) Step {
	s.Seen = consequence + ": " + s.Seen
	return s
}

func ok(seen string) Step      { return Step{State: OK, Seen: seen} }
func warning(seen string) Step { return Step{State: Warning, Seen: seen} }
func broken(seen string) Step  { return Step{State: Broken, Seen: seen} }

var notReached = Step{State: NotReached}

// A probe examines one link.
type probe struct {
	link    Link
	examine func() Step
}

// walk examines links that each depend on the one before, if the first is reached.
func walk(reached bool, subject string, probes ...probe) (steps []Step) {
	for _, p := range probes {
		step := notReached
		if reached {
			step = p.examine()
			reached = step.passes()
		}
		steps = append(steps, step.at(p.link, subject))
	}
	return steps
}

func allPass(steps []Step) bool {
	return !slices.ContainsFunc(steps, func(s Step) bool { return !s.passes() })
}

// spare marks the broken steps as ones that the service does without, if it does.
func spare(steps []Step, does bool) []Step {
	for i := range steps {
		steps[i].Spared = does && steps[i].broken()
	}
	return steps
}

// either takes steps of which one is enough.
func either(steps []Step) []Step { return spare(steps, slices.ContainsFunc(steps, Step.passes)) }

// list names the first few of some things, once each.
func list[T fmt.Stringer](things []T) string {
	const most = 5
	var names []string
	for _, thing := range things {
		names = append(names, thing.String())
	}
	slices.Sort(names)
	if names = slices.Compact(names); len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func where[Row any](rows []Row, keep func(Row) bool) (kept []Row) {
	for _, row := range rows {
		if keep(row) {
			kept = append(kept, row)
		}
	}
	return kept
}

func find[Row any](rows []Row, is func(Row) bool) (row Row, found bool) {
	if at := slices.IndexFunc(rows, is); at >= 0 {
		return rows[at], true
	}
	return row, false
}
