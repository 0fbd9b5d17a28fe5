package router

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// restartLimit bounds a restart whatever the modules' own timers say.
const restartLimit = 10 * time.Minute

// configuring keeps the first stages open until what only needs the configuration,
// such as static routes and the VRFs' labels, is on the bus.
var configuring = []nsm.Task{{Stage: nsm.CoreRoutes}, {Stage: nsm.SiteRoutes}}

func (r *Router) beginRestart() {
	for _, task := range configuring {
		r.bus.Restart.Begin(task, "the configuration to be applied")
	}
	r.bus.Restart.Seal()
}

// superviseRestart returns when the restart is over, or ctx has ended.
func (r *Router) superviseRestart(ctx context.Context) {
	restart := &r.bus.Restart
	if !restart.Preserved() {
		return
	}
	_ = r.Settle(ctx) // A module that fails now says so, and has its own task.
	for _, task := range configuring {
		restart.Finish(task)
	}
	ctx, done := context.WithCancel(ctx)
	defer done()
	l := loop.New()
	l.NewTimer(func() {
		for task, waitsFor := range restart.Pending.Snapshot() {
			r.log.Warn("the restart has run out of time", "stage", task.Stage, "vrf", task.VRF, "awaited", waitsFor)
			restart.Finish(task)
		}
	}).Reset(restartLimit)
	defer restart.Pending.Watch(l, func(nsm.Batch[nsm.Task, string]) {
		if restart.Pending.Len() == 0 {
			r.bus.Labels.ReleaseUnclaimed()
			r.log.Info("the restart is over", "took", time.Since(r.started).Round(time.Millisecond))
			done()
		}
	})()
	l.Run(ctx)
}

// Leave readies the router for its process to end with forwarding left as it is.
// The modules go on running, and must not be stopped: that would withdraw everything.
func (r *Router) Leave(ctx context.Context) error {
	r.OSPF.AnnounceRestart(ctx)
	return r.memory.leave(ctx)
}

// A RestartRow is something that a restart still waits for.
type RestartRow struct {
	Stage    string `json:"stage" show:"STAGE" doc:"core-routes, transport, site-routes, vpn-routes, sites or wires."`
	VRF      string `json:"vrf" show:"VRF" doc:"The VRF; empty in the global table."`
	Instance string `json:"instance,omitempty" show:"INSTANCE" doc:"The protocol's instance, if it has several."`
	WaitsFor string `json:"waits-for" show:"WAITS FOR" doc:"What has yet to happen."`
}

// Restart lists the unfinished tasks in their order. It is empty when the restart is over.
func (r *Router) Restart(context.Context) ([]RestartRow, error) {
	pending := r.bus.Restart.Pending.Snapshot()
	var rows []RestartRow
	for _, task := range slices.SortedFunc(maps.Keys(pending), func(a, b nsm.Task) int {
		return cmp.Or(cmp.Compare(a.Stage, b.Stage), cmp.Compare(a.VRF, b.VRF), cmp.Compare(a.Instance, b.Instance))
	}) {
		rows = append(rows, RestartRow{task.Stage.String(), task.VRF, task.Instance, pending[task]})
	}
	return rows, nil
}
