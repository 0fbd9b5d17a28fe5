package ospf

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/selvedge-pe/selvedge/internal/loop"
)

// WhyNoCustomer says why a VRF that runs OSPF on circuits has no Full neighbour
// on any. It returns "" if it has one, or expects none.
func (m *Module) WhyNoCustomer(ctx context.Context, vrf string) (reason string, err error) {
	for _, r := range m.runnersOf(vrf) {
		found, err := ask(ctx, r, (*instance).customers)
		switch {
		case errors.Is(err, loop.ErrStopped):
			found.whyNone = "OSPF instance " + r.key.Name + " is starting, or restarting after an internal error"
		case err != nil:
			return "", err
		case found.full:
			return "", nil
		}
		reason = cmp.Or(reason, found.whyNone)
	}
	return reason, nil
}

type customers struct {
	full    bool
	whyNone string
}

func (in *instance) customers() (found customers) {
	for i := range in.interfaces() {
		if i.routed() || !i.speaks() {
			continue
		}
		cause := i.trouble()
		for _, n := range i.neighbors {
			if n.adjacent() {
				return customers{full: true}
			}
			cause = fmt.Sprintf("%s is in %s: %s", n.id, n.state, cmp.Or(n.reason(), "waiting for the election"))
		}
		if found.whyNone == "" {
			found.whyNone = fmt.Sprintf("no OSPF neighbor is Full; %s: %s", i.name, cmp.Or(cause, "no hello has been heard"))
		}
	}
	return found
}
