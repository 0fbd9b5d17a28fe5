package kernel

import (
	"context"
	"log/slog"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// debugged logs the requests with their outcomes, and passes those on.
func (r *Reconciler) debugged(requests []rtnl.Request, outcomes []error) []error {
	if len(requests) == 0 || !r.log.Enabled(context.Background(), slog.LevelDebug) {
		return outcomes
	}
	vrfs := map[uint32]string{}
	for name, l := range r.links {
		if l.Table != 0 {
			vrfs[l.Table] = name
		}
	}
	for i, request := range requests {
		words, table := request.Describe()
		attrs := []slog.Attr{slog.String("change", words), vrfAttr(vrfs[table])}
		message := "written"
		if err := outcomes[i]; err != nil {
			message, attrs = "refused", append(attrs, slog.String("reason", err.Error()))
		}
		r.log.LogAttrs(context.Background(), slog.LevelDebug, message, attrs...)
	}
	return outcomes
}

// vrfAttr is empty, and so left out of a line, in the global table.
func vrfAttr(vrf string) slog.Attr {
	if vrf == nsm.Global {
		return slog.Attr{}
	}
	return slog.String("vrf", vrf)
}
