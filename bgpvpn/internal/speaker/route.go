package speaker

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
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
	updates := []Update{u}
	if c.constraints.strands(u) {
		updates = []Update{{NLRI: u.NLRI, Label: u.Label}, u}
	}
	for _, u := range updates {
		path, err := encodePath(c.identity, u)
		if err == nil {
			err = c.put(ctx, path)
		}
		if err != nil {
			return fmt.Errorf("advertising %s %s: %w", u.NLRI.RD, u.NLRI.Prefix, err)
		}
	}
	return nil
}

// put adds or withdraws a path of our own.
func (c *child) put(ctx context.Context, path *api.Path) error {
	if path.GetIsWithdraw() {
		return c.server.DeletePath(ctx, &api.DeletePathRequest{Path: path})
	}
	_, err := c.server.AddPath(ctx, &api.AddPathRequest{Path: path})
	return err
}

// encodePath hands GoBGP bytes, which is twice as fast as protobuf messages and
// avoids its parsers of RDs and route targets, which truncate.
//
// RFC 4659 §3.2.1.2: for an IPv6 route, GoBGP sends the IPv4 next hop as a mapped address.
func encodePath(identity Identity, u Update) (*api.Path, error) {
	length, address := uint8(u.NLRI.Prefix.Bits()), u.NLRI.Prefix.Addr()
	labels, rd := *bgp.NewMPLSLabelStack(uint32(u.Label)), bgp.GetRouteDistinguisher(u.NLRI.RD[:])
	var nlri bgp.AddrPrefixInterface
	if address.Is4() {
		nlri = bgp.NewLabeledVPNIPAddrPrefix(length, address.String(), labels, rd)
	} else {
		nlri = bgp.NewLabeledVPNIPv6AddrPrefix(length, address.String(), labels, rd)
	}
	attributes := []bgp.PathAttributeInterface{bgp.NewPathAttributeNextHop(identity.RouterID.String())}
	if u.Attributes != nil {
		attributes = u.Attributes.appendTo(attributes)
	}
	raw, nlriErr := nlri.Serialize()
	packed, err := serialize(attributes...)
	return &api.Path{Family: u.NLRI.family(), NlriBinary: raw, PattrsBinary: packed, IsWithdraw: u.Attributes == nil}, errors.Join(nlriErr, err)
}

func (a *Attributes) appendTo(list []bgp.PathAttributeInterface) []bgp.PathAttributeInterface {
	add := func(kind bgp.BGPAttrType, value string) {
		if value != "" {
			list = append(list, bgp.NewPathAttributeUnknown(bgp.PathAttrFlags[kind], kind, []byte(value)))
		}
	}
	list = append(list, bgp.NewPathAttributeOrigin(a.Origin), bgp.NewPathAttributeLocalPref(a.LocalPref))
	if a.HasMED {
		list = append(list, bgp.NewPathAttributeMultiExitDisc(a.MED))
	}
	if a.Carried.AtomicAggregate {
		list = append(list, bgp.NewPathAttributeAtomicAggregate())
	}
	standards, _ := a.Standards.MarshalBinary()
	add(bgp.BGP_ATTR_TYPE_AS_PATH, string(a.ASPath))
	add(bgp.BGP_ATTR_TYPE_AGGREGATOR, a.Carried.Aggregator)
	add(bgp.BGP_ATTR_TYPE_COMMUNITIES, string(standards))
	add(bgp.BGP_ATTR_TYPE_EXTENDED_COMMUNITIES, string(a.Communities))
	add(bgp.BGP_ATTR_TYPE_LARGE_COMMUNITY, a.Carried.Large)
	return list
}

func serialize(attributes ...bgp.PathAttributeInterface) (packed [][]byte, err error) {
	for _, attribute := range attributes {
		raw, attributeErr := attribute.Serialize()
		packed, err = append(packed, raw), errors.Join(err, attributeErr)
	}
	return packed, err
}

func (c *child) reportPath(ctx context.Context, path *api.Path) {
	neighbor, err := netip.ParseAddr(path.GetNeighborIp())
	if err != nil || neighbor == gateAddress {
		return // one of our own
	}
	// A path that cannot be read may lack all else, but only End-of-RIB lacks this.
	if path.GetValidation() == nil {
		if family := vpnFamily(path.GetFamily()); family != 0 {
			c.reports <- Report{Neighbor: neighbor, EndOfRIB: family}
		}
		return
	}
	if path.GetFamily().GetSafi() == membershipFamily.GetSafi() {
		c.constraints.noteMembership(neighbor, path)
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
	if u.NLRI, err = decodeNLRI(&nlri, vpnFamily(path.GetFamily())); err != nil || path.GetIsWithdraw() {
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
	if loops := a.ASPath.Count(identity.AS); loops > 0 && a.Fault == "" {
		a.Fault, a.Loops = Looped(identity.AS), uint8(min(loops, math.MaxUint8))
	}
	u.Attributes = a
	return u, nil
}

// Looped is the fault of a path that has passed an AS before.
func Looped(as uint32) string { return fmt.Sprintf("it has looped: AS %d is in its path", as) }

func decodeNLRI(nlri *api.LabeledVPNIPAddressPrefix, family Families) (NLRI, error) {
	rd, err := apiutil.UnmarshalRD(nlri.GetRd())
	if err != nil {
		return NLRI{}, errors.New("its RD is of an unknown type")
	}
	raw, rdErr := rd.Serialize()
	address, addressErr := netip.ParseAddr(nlri.GetPrefix())
	if family == IPv6 && address.Is4() { // GoBGP prints a mapped address so
		address = netip.AddrFrom16(address.As16())
	}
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
			a.NextHop = a.NextHop.Unmap()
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
	case *api.CommunitiesAttribute:
		var list []vpn.Standard
		for _, c := range attribute.GetCommunities() {
			list = append(list, vpn.Standard(c))
		}
		a.Standards = vpn.StandardsOf(list...)
	case *api.LargeCommunitiesAttribute:
		var all []byte
		for _, c := range attribute.GetCommunities() {
			all, _ = binary.Append(all, binary.BigEndian, []uint32{c.GetGlobalAdmin(), c.GetLocalData1(), c.GetLocalData2()})
		}
		a.Carried.Large = string(all)
	case *api.AtomicAggregateAttribute:
		a.Carried.AtomicAggregate = true
	case *api.AggregatorAttribute:
		if address, _ := netip.ParseAddr(attribute.GetAddress()); address.Is4() {
			a.Carried.Aggregator = string(append(binary.BigEndian.AppendUint32(nil, attribute.GetAsn()), address.AsSlice()...))
		}
	}
	return err
}

// RFC 5065 §5.3: a confederation's segments count for nothing, and no CE is to see them.
func (a *Attributes) takeASPath(own uint32, segments []*api.AsSegment) (err error) {
	var kept []vpn.Segment
	for _, segment := range segments {
		switch kind := segment.GetType(); {
		case kind == api.AsSegment_AS_SEQUENCE || kind == api.AsSegment_AS_SET:
			kept = append(kept, vpn.Segment{Set: kind == api.AsSegment_AS_SET, Numbers: segment.GetNumbers()})
		case slices.Contains(segment.GetNumbers(), own):
			err = errors.New(Looped(own))
		}
	}
	a.SetASPath(vpn.ASPathOf(kept...))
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
