package speaker

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"unique"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"github.com/selvedge-pe/selvedge/internal/vpn"
)

// membershipFamily carries the route targets that a router wants (RFC 4684 §4).
var membershipFamily = &api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_ROUTE_TARGET_CONSTRAINTS}

// membershipPatience is how many seconds our End-of-RIB waits for a neighbor's memberships.
// RFC 4684 §6 suggests 60, but a reflector that is restarting may be waiting for us meanwhile.
const membershipPatience = 10

// join announces or withdraws our membership of a route target.
func (c *child) join(ctx context.Context, target vpn.RouteTarget, leave bool) error {
	community, err := bgp.ParseExtended(target[:])
	if err != nil {
		return fmt.Errorf("asking for route target %s: %w", target, err)
	}
	nlri, nlriErr := bgp.NewRouteTargetMembershipNLRI(c.identity.AS, community).Serialize()
	attributes, err := serialize(bgp.NewPathAttributeNextHop(c.identity.RouterID.String()), bgp.NewPathAttributeOrigin(OriginIGP))
	if err = errors.Join(nlriErr, err); err == nil {
		err = c.put(ctx, &api.Path{Family: membershipFamily, NlriBinary: nlri, PattrsBinary: attributes, IsWithdraw: leave})
	}
	if err != nil {
		return fmt.Errorf("asking for route target %s: %w", target, err)
	}
	return nil
}

// constraints makes up for a withdrawal that GoBGP leaves out: when a route changes to targets
// that a neighbor has not asked for, the neighbor is told nothing, and keeps the old ones.
type constraints struct {
	// advertised has the communities of our routes, and belongs to the reader of requests.
	advertised map[NLRI]unique.Handle[Communities]

	mu sync.Mutex
	// wanted has each neighbor's memberships by their NLRI, as GoBGP prints their targets.
	// It sends every route for one without a whole target, which is "" here.
	wanted map[netip.Addr]map[string]string
}

func (c *constraints) noteMembership(neighbor netip.Addr, path *api.Path) {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := string(path.GetNlri().GetValue())
	if path.GetIsWithdraw() {
		if delete(c.wanted[neighbor], key); len(c.wanted[neighbor]) == 0 {
			delete(c.wanted, neighbor)
		}
		return
	}
	var nlri api.RouteTargetMembershipNLRI
	if path.GetNlri().UnmarshalTo(&nlri) != nil {
		return
	}
	var target string
	if community, err := apiutil.UnmarshalRT(nlri.GetRt()); err == nil {
		target = community.String()
	}
	if c.wanted[neighbor] == nil {
		c.wanted[neighbor] = map[string]string{}
	}
	c.wanted[neighbor][key] = target
}

// strands notes an update of ours, and reports whether the route must be withdrawn first.
func (c *constraints) strands(u Update) bool {
	if u.Attributes == nil {
		delete(c.advertised, u.NLRI)
		return false
	}
	old, known := c.advertised[u.NLRI]
	next := unique.Make(u.Attributes.Communities)
	if c.advertised[u.NLRI] = next; !known || old == next {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, memberships := range c.wanted {
		if wants(memberships, old.Value()) && !wants(memberships, next.Value()) {
			return true
		}
	}
	return false
}

// wants matches as GoBGP does, by text. A site of origin or a domain ID may so pass for a target.
func wants(memberships map[string]string, communities Communities) bool {
	var printed []string
	for _, raw := range communities.List() {
		if community, err := bgp.ParseExtended(raw[:]); err == nil {
			printed = append(printed, community.String())
		}
	}
	for _, target := range memberships {
		if target == "" || slices.Contains(printed, target) {
			return true
		}
	}
	return false
}
