package speaker

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"sync"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
	"github.com/osrg/gobgp/v3/pkg/server"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"
)

// GoBGP drops a restarting neighbor's stale paths at the first connection that
// fails, and cannot be told to drop them otherwise. So it is not left to keep them.
// A reflector copies each as a local path, a stand-in, which lasts until the
// neighbor sends that prefix again or the engine gives up on it.
//
// Nor does GoBGP reflect a path that has this AS, as a hub's may, or withdraw the one that
// it replaces. Such a path has a stand-in while it is live too, which wins by being local.
//
// Two communities mark stand-ins, and an export policy takes them off again.
const (
	// This is on stale ones. GoBGP prefers any other path to one with it.
	markStandIn = uint32(bgp.COMMUNITY_LLGR_STALE)
	// RFC 4456 §6: a non-client's route goes to clients only. This is from a reserved range.
	markForClients = uint32(0xffff_fffe)

	nonClients = "non-clients"
)

type standIns struct {
	server *server.BgpServer
	as     uint32

	mu   sync.Mutex
	held map[netip.Addr]map[NLRI]standIn
}

type standIn struct {
	loss     uint64
	nlri     *anypb.Any
	sourceID string
}

func newStandIns(ctx context.Context, s *server.BgpServer, as uint32) (*standIns, error) {
	text := func(community uint32) string { return fmt.Sprintf("%d:%d", community>>16, community&0xffff) }
	policy := &api.Policy{Name: "stand-ins", Statements: []*api.Statement{{
		Name: "to clients only",
		Conditions: &api.Conditions{
			RouteType: api.Conditions_ROUTE_TYPE_LOCAL, CommunitySet: &api.MatchSet{Name: "for clients"}, NeighborSet: &api.MatchSet{Name: nonClients},
		},
		Actions: &api.Actions{RouteAction: api.RouteAction_REJECT},
	}, {
		Name:       "unmark",
		Conditions: &api.Conditions{RouteType: api.Conditions_ROUTE_TYPE_LOCAL, CommunitySet: &api.MatchSet{Name: "stand-in"}},
		Actions: &api.Actions{Community: &api.CommunityAction{
			Type: api.CommunityAction_REMOVE, Communities: []string{text(markStandIn), text(markForClients)},
		}},
	}}}
	var err error
	for _, set := range []*api.DefinedSet{
		nonClientSet(gateAddress), // an empty set would match everyone
		{DefinedType: api.DefinedType_COMMUNITY, Name: "stand-in", List: []string{text(markStandIn), text(markForClients)}},
		{DefinedType: api.DefinedType_COMMUNITY, Name: "for clients", List: []string{text(markForClients)}},
	} {
		err = errors.Join(err, s.AddDefinedSet(ctx, &api.AddDefinedSetRequest{DefinedSet: set}))
	}
	return &standIns{server: s, as: as, held: map[netip.Addr]map[NLRI]standIn{}}, errors.Join(err,
		s.AddPolicy(ctx, &api.AddPolicyRequest{Policy: policy}),
		s.AddPolicyAssignment(ctx, &api.AddPolicyAssignmentRequest{Assignment: &api.PolicyAssignment{
			Name: "global", Direction: api.PolicyDirection_EXPORT, Policies: []*api.Policy{policy}, DefaultAction: api.RouteAction_ACCEPT,
		}}))
}

func nonClientSet(member netip.Addr) *api.DefinedSet {
	return &api.DefinedSet{DefinedType: api.DefinedType_NEIGHBOR, Name: nonClients, List: []string{netip.PrefixFrom(member, member.BitLen()).String()}}
}

// setRole comes before a neighbor is added.
func (s *standIns) setRole(ctx context.Context, neighbor netip.Addr, client bool) error {
	err := s.server.DeleteDefinedSet(ctx, &api.DeleteDefinedSetRequest{DefinedSet: nonClientSet(neighbor)})
	if err == nil && !client {
		err = s.server.AddDefinedSet(ctx, &api.AddDefinedSetRequest{DefinedSet: nonClientSet(neighbor)})
	}
	return err
}

// add copies a path that has gone stale in a loss, or with noLoss a live one.
func (s *standIns) add(ctx context.Context, neighbor netip.Addr, client bool, loss uint64, u Update, original *api.Path) error {
	marks := &api.CommunitiesAttribute{}
	if loss != noLoss {
		marks.Communities = append(marks.Communities, markStandIn)
	}
	if !client {
		marks.Communities = append(marks.Communities, markForClients)
	}
	copied := standIn{loss, original.GetNlri(), original.GetSourceId()}
	path := s.path(u.NLRI, copied)
	for _, attribute := range original.GetPattrs() {
		var own api.CommunitiesAttribute
		switch {
		case attribute.MessageIs(&own) && attribute.UnmarshalTo(&own) == nil:
			marks.Communities = append(marks.Communities, own.GetCommunities()...)
		case !attribute.MessageIs((*api.MpReachNLRIAttribute)(nil)) && !attribute.MessageIs((*api.NextHopAttribute)(nil)) &&
			!attribute.MessageIs((*api.OriginatorIdAttribute)(nil)):
			path.Pattrs = append(path.Pattrs, attribute)
		}
	}
	own := []proto.Message{&api.NextHopAttribute{NextHop: u.Attributes.NextHop.String()}, &api.OriginatorIdAttribute{Id: u.Attributes.Originator.String()}}
	if len(marks.Communities) > 0 {
		own = append(own, marks)
	}
	for _, attribute := range own {
		packed, err := anypb.New(attribute)
		if err != nil {
			return err
		}
		path.Pattrs = append(path.Pattrs, packed)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if _, err := s.server.AddPath(ctx, &api.AddPathRequest{Path: path}); err != nil {
		return err
	}
	if s.held[neighbor] == nil {
		s.held[neighbor] = map[NLRI]standIn{}
	}
	s.held[neighbor][u.NLRI] = copied
	return nil
}

// path has the neighbor's router ID as its source, so that it is not sent back there.
func (s *standIns) path(to NLRI, of standIn) *api.Path {
	return &api.Path{Family: to.family(), Nlri: of.nlri, SourceAsn: s.as, SourceId: of.sourceID}
}

// remove takes away the stand-in for a prefix, if there is one from a loss up to the given one.
func (s *standIns) remove(ctx context.Context, neighbor netip.Addr, nlri NLRI, upTo uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old, held := s.held[neighbor][nlri]
	if !held || old.loss > upTo {
		return
	}
	if delete(s.held[neighbor], nlri); len(s.held[neighbor]) == 0 {
		delete(s.held, neighbor)
	}
	path := s.path(nlri, old)
	path.IsWithdraw = true
	_ = s.server.DeletePath(ctx, &api.DeletePathRequest{Path: path}) // it fails only once the server has stopped
}

func (s *standIns) flush(ctx context.Context, neighbor netip.Addr, f Flush) {
	s.mu.Lock()
	held := maps.Clone(s.held[neighbor])
	s.mu.Unlock()
	for nlri := range held {
		if f.Families.Covers(nlri.Prefix) {
			s.remove(ctx, neighbor, nlri, f.Loss)
		}
	}
}
