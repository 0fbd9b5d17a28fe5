package speaker

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/apiutil"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/vpn"
)

func (c *child) advertise(ctx context.Context, u Update) error {
	path, err := encodePath(c.identity, u)
	if err == nil && path.IsWithdraw {
		err = c.server.DeletePath(ctx, &api.DeletePathRequest{Path: path})
	} else if err == nil {
		_, err = c.server.AddPath(ctx, &api.AddPathRequest{Path: path})
	}
	if err != nil {
		return fmt.Errorf("advertising %s %s: %w", u.NLRI.RD, u.NLRI.Prefix, err)
	}
	return nil
}

// encodePath hands GoBGP bytes, which is twice as fast as protobuf messages and
// avoids its parsers of RDs and route targets, which truncate.
func encodePath(identity Identity, u Update) (*api.Path, error) {
	prefix := u.NLRI.Prefix
	nlri := bgp.NewLabeledVPNIPAddrPrefix(uint8(prefix.Bits()), prefix.Addr().String(),
		*bgp.NewMPLSLabelStack(uint32(u.Label)), bgp.GetRouteDistinguisher(u.NLRI.RD[:]))
	raw, err := nlri.Serialize()
	path := &api.Path{Family: families["vpnv4"], NlriBinary: raw, IsWithdraw: u.Attributes == nil}

	attributes := []bgp.PathAttributeInterface{bgp.NewPathAttributeNextHop(identity.RouterID.String())}
	if a := u.Attributes; a != nil {
		attributes = append(attributes, bgp.NewPathAttributeOrigin(a.Origin), bgp.NewPathAttributeLocalPref(a.LocalPref))
		if a.HasMED {
			attributes = append(attributes, bgp.NewPathAttributeMultiExitDisc(a.MED))
		}
		attributes = append(attributes, bgp.NewPathAttributeUnknown(
			bgp.BGP_ATTR_FLAG_OPTIONAL|bgp.BGP_ATTR_FLAG_TRANSITIVE, bgp.BGP_ATTR_TYPE_EXTENDED_COMMUNITIES, []byte(a.Communities)))
	}
	for _, attribute := range attributes {
		raw, attributeErr := attribute.Serialize()
		path.PattrsBinary, err = append(path.PattrsBinary, raw), errors.Join(err, attributeErr)
	}
	return path, err
}

func (c *child) reportPath(ctx context.Context, path *api.Path) {
	neighbor, err := netip.ParseAddr(path.GetNeighborIp())
	if err != nil || neighbor == gateAddress {
		return // one of our own
	}
	// A path that cannot be read may lack all else, but only End-of-RIB lacks this.
	if path.GetValidation() == nil {
		if path.GetFamily().GetSafi() == api.Family_SAFI_MPLS_VPN {
			c.reports <- Report{Neighbor: neighbor, EndOfRIB: true}
		}
		return
	}
	update, err := decodePath(c.identity, path)
	if err == nil {
		c.followPath(ctx, neighbor, update, path)
	} else if !path.GetIsWithdraw() {
		c.trouble(neighbor, Malformed, fmt.Sprintf("a route was ignored: %v", err))
	}
}

// decodePath fails only if it cannot tell which prefix is meant. Whatever else
// is wrong becomes the path's Fault, as the path must still replace its forerunner.
func decodePath(identity Identity, path *api.Path) (Update, error) {
	var nlri api.LabeledVPNIPAddressPrefix
	if path.GetNlri().UnmarshalTo(&nlri) != nil {
		return Update{}, errors.New("its NLRI is not a VPN prefix with a known type of RD")
	}
	var u Update
	var err error
	if u.NLRI, err = decodeNLRI(&nlri); err != nil || path.GetIsWithdraw() {
		return u, err
	}
	a := &Attributes{LocalPref: DefaultLocalPref}
	a.Originator, _ = netip.ParseAddr(path.GetSourceId())
	for _, packed := range path.GetPattrs() {
		if err := a.take(identity, packed); err != nil {
			a.Fault = err.Error()
		}
	}
	switch labels := nlri.GetLabels(); {
	case !a.NextHop.IsValid():
		a.Fault = "its attributes cannot be read"
	case len(labels) != 1 || labels[0] > uint32(mpls.MaxLabel):
		// RFC 8277 §2.2: several labels need a capability, which is not offered.
		a.Fault = "it does not have exactly one label"
	default:
		u.Label = mpls.Label(labels[0])
	}
	u.Attributes = a
	return u, nil
}

func decodeNLRI(nlri *api.LabeledVPNIPAddressPrefix) (NLRI, error) {
	rd, err := apiutil.UnmarshalRD(nlri.GetRd())
	if err != nil {
		return NLRI{}, errors.New("its RD is of an unknown type")
	}
	raw, rdErr := rd.Serialize()
	address, addressErr := netip.ParseAddr(nlri.GetPrefix())
	prefix, prefixErr := address.Prefix(int(nlri.GetPrefixLen()))
	if err := errors.Join(rdErr, addressErr, prefixErr); err != nil {
		return NLRI{}, fmt.Errorf("%s/%d is not a prefix", nlri.GetPrefix(), nlri.GetPrefixLen())
	}
	return NLRI{vpn.RouteDistinguisher(raw), prefix}, nil
}

// take notes one attribute, and returns what it shows to be wrong with the path.
func (a *Attributes) take(identity Identity, packed *anypb.Any) error {
	message, err := packed.UnmarshalNew()
	switch attribute := message.(type) {
	case *api.OriginAttribute:
		a.Origin = uint8(attribute.GetOrigin())
	case *api.LocalPrefAttribute:
		a.LocalPref = attribute.GetLocalPref()
	case *api.MultiExitDiscAttribute:
		a.MED, a.HasMED = attribute.GetMed(), true
	case *api.OriginatorIdAttribute:
		a.Originator, err = netip.ParseAddr(attribute.GetId())
	case *api.MpReachNLRIAttribute:
		if hops := attribute.GetNextHops(); len(hops) > 0 {
			a.NextHop, err = netip.ParseAddr(hops[0])
		}
	case *api.ClusterListAttribute:
		a.Reflections = uint16(len(attribute.GetIds()))
		if slices.Contains(attribute.GetIds(), identity.RouterID.String()) {
			return errors.New("it has looped: this router is in its cluster list") // RFC 4456 §8
		}
	case *api.AsPathAttribute:
		return a.takeASPath(identity.AS, attribute.GetSegments())
	case *api.ExtendedCommunitiesAttribute:
		return a.takeCommunities(packed)
	}
	return err
}

// RFC 4271 §9.1.2.2: a set counts as one. RFC 5065 §5.3: a confederation's
// segments count as none.
func (a *Attributes) takeASPath(own uint32, segments []*api.AsSegment) (err error) {
	for _, segment := range segments {
		numbers := segment.GetNumbers()
		switch segment.GetType() {
		case api.AsSegment_AS_SEQUENCE:
			if a.ASPathLength == 0 && len(numbers) > 0 {
				a.NeighborAS = numbers[0]
			}
			a.ASPathLength += uint16(len(numbers))
		case api.AsSegment_AS_SET:
			a.ASPathLength++
		}
		if slices.Contains(numbers, own) {
			err = fmt.Errorf("it has looped: AS %d is in its path", own)
		}
	}
	return err
}

// takeCommunities goes back to bytes: GoBGP's types and text do not tell a
// domain ID from a route target.
func (a *Attributes) takeCommunities(packed *anypb.Any) error {
	attribute, err := apiutil.UnmarshalAttribute(packed)
	communities, ok := attribute.(*bgp.PathAttributeExtendedCommunities)
	if err != nil || !ok {
		return errors.New("its extended communities cannot be read")
	}
	var all []byte
	for _, community := range communities.Value {
		if raw, err := community.Serialize(); err == nil && len(raw) == communitySize {
			all = append(all, raw...)
		}
	}
	a.Communities = Communities(all)
	return nil
}
