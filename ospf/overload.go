package ospf

import (
	"fmt"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// maxLinkMetric makes a link the last resort (RFC 6987 §3).
const maxLinkMetric = 0xFFFF

// An overload is how the instance turns traffic away. The zero value does not.
type overload struct {
	cause       string // the key
	includeStub bool
}

// reviewOverload follows the configuration and the time since the router booted.
func (in *instance) reviewOverload() {
	var now overload
	in.overloadTimer.Stop()
	if c := in.OverloadOnBoot; c != nil && !in.module.bus.Restart.Preserved() {
		if left := c.Duration.Std() - time.Since(in.module.booted); left > 0 {
			now = overload{"overload-on-boot", c.IncludeStub}
			in.overloadTimer.Reset(left)
		}
	}
	if c := in.Overload; c != nil {
		now = overload{"overload", c.IncludeStub}
	}
	if now == in.overload {
		return
	}
	in.overload, in.reoffer = now, true
	in.log.Info("overload", "on", in.overloaded(), "reason", in.overloadReason())
	in.redescribe()
	in.advertiseAll()
	in.scheduleSPF()
}

func (in *instance) overloaded() bool { return in.overload.cause != "" }

func (in *instance) overloadReason() string {
	switch {
	case !in.overloaded():
		return ""
	case in.Overload != nil:
		return "overload is configured"
	}
	return fmt.Sprintf("overload-on-boot lasts another %s", in.overloadTimer.Remaining().Round(time.Second))
}

// drained raises the metric of a route that the instance passes on. A path that
// ends here crosses none of its links, so their costs would not turn it away.
func (in *instance) drained(metric uint32) uint32 {
	if !in.overloaded() {
		return metric
	}
	return min(metric+maxLinkMetric, wire.Infinity-1)
}

// linkCost is the cost of the interface's link to a router or a transit network,
// with the reason if it is not the configured one.
func (i *iface) linkCost() (cost uint16, reason string) {
	switch {
	case i.in.overloaded():
		return maxLinkMetric, i.in.overloadReason()
	case i.sync.reason != "":
		return maxLinkMetric, i.sync.reason
	}
	return i.cost(), ""
}

// stubCost is the cost of the interface's own networks.
func (i *iface) stubCost() (cost uint16, reason string) {
	if i.in.overload.includeStub {
		return maxLinkMetric, i.in.overloadReason()
	}
	return i.cost(), ""
}
