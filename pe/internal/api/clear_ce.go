package api

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/bgpvpn"
)

type ceScope struct {
	VRF string `query:"vrf" doc:"Only this VRF."`
	ClearScope
}

// clearCEs refuses a neighbor's name that several customers use.
func (s *server) clearCEs(ctx context.Context, in *ceScope) (*answer[Cleared], error) {
	neighbor, err := in.neighbor(in.VRF != "")
	if err = cmp.Or(err, s.knownVRF(in.VRF)); err != nil {
		return nil, err
	}
	if neighbor.IsValid() && in.VRF == "" {
		rows, err := s.Router.BGP.CEs(ctx)
		if err != nil {
			return nil, huma.Error503ServiceUnavailable(err.Error())
		}
		rows = slices.DeleteFunc(rows, func(ce bgpvpn.CERow) bool { return ce.Address != neighbor && ce.RouterID != neighbor })
		if n := len(rows); n > 1 && rows[0].VRF != rows[n-1].VRF {
			return nil, huma.Error409Conflict(fmt.Sprintf("%s is a neighbor in both %s and %s; name the VRF", neighbor, rows[0].VRF, rows[n-1].VRF))
		}
	}
	count, err := s.Router.BGP.ClearCEs(ctx, in.VRF, neighbor)
	return cleared(count, err, "BGP session with a CE")
}
