package oam

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam/internal/echo"
)

func (q *query) answer(code echo.Code, depth int) {
	q.reply.Code, q.reply.Subcode = code, uint8(depth)
}

// judge is RFC 8029 §4.4. It fills in the reply, or says why there must be none.
// The labels come first, since not even a malformed packet of a customer's is answered.
func (q *query) judge() error {
	end, err := q.followLabels()
	switch {
	case err != nil:
		return err
	case q.flaw != nil || len(q.request.Downstreams) > 1 || len(q.request.FECs)+len(q.request.Unknown) == 0:
		q.answer(echo.Malformed, 0)
	case len(q.request.Unknown) > 0:
		q.answer(echo.NotUnderstood, 0)
		q.reply.Errored = q.request.Unknown
	case end.depth == 0:
		q.egress()
	case !end.known:
		q.answer(echo.NoLabelEntry, end.depth)
	default:
		q.transit(end)
	}
	if mapping := q.mapping(); mapping != nil && mapping.WantsArrival {
		q.reportArrival()
	}
	return nil
}

// mapping is what the router before us has said of us, if the request has that.
func (q *query) mapping() *echo.Downstream {
	if len(q.request.Downstreams) == 0 {
		return nil
	}
	return &q.request.Downstreams[0]
}

// mismatched compares the request's mapping with how it came, and answers if they differ.
func (q *query) mismatched(depth int) bool {
	d := q.mapping()
	if d == nil || d.Router == echo.AllRouters || d.Router == echo.UnknownNeighbor {
		return false
	}
	var expected, arrived []mpls.Label
	for _, b := range d.Labels {
		if b.Label != mpls.ImplicitNull && b.Label != echo.RouterAlert {
			expected = append(expected, b.Label)
		}
	}
	for _, entry := range q.packet.Stack {
		if entry.Label != echo.RouterAlert {
			arrived = append(arrived, entry.Label)
		}
	}
	if (d.Router == q.settings.routerID || q.owns(nsm.Global, d.Router)) &&
		(!d.Interface.IsValid() || slices.Contains(addressesOf(q.link.Addresses), d.Interface)) &&
		(len(d.Labels) == 0 || slices.Equal(expected, arrived)) {
		return false
	}
	q.answer(echo.MappingMismatch, depth)
	q.reportArrival()
	return true
}

func (q *query) reportArrival() {
	place := echo.Place{Router: q.settings.routerID}
	if own := addressesOf(q.link.Addresses); len(own) > 0 {
		place.Interface = own[0]
	} else {
		place.Index = uint32(q.link.Index)
	}
	q.reply.Arrival = &echo.Arrival{Place: place, Stack: q.packet.Stack}
}

// transit is the rest of step 4.
func (q *query) transit(end lastLabel) {
	if q.mismatched(end.depth) {
		return
	}
	q.answer(echo.Switched, end.depth)
	mapping := q.mapping()
	if mapping != nil && mapping.Router == echo.UnknownNeighbor {
		q.answer(echo.UpstreamUnknown, end.depth)
		q.reportArrival()
	}
	labelless := func(path rtnl.Path) bool {
		link, provider := q.providerLink(q.links[path.Link])
		return !provider || !link.Up
	}
	if len(end.paths) == 0 || slices.ContainsFunc(end.paths, labelless) {
		q.answer(echo.NoForwarding, end.depth)
		return
	}
	if mapping == nil {
		return
	}
	for _, path := range end.paths {
		q.reply.Downstreams = append(q.reply.Downstreams, q.downstream(end, path))
	}
	if mapping.Router == echo.AllRouters || q.request.Flags&echo.ValidateFEC == 0 {
		return
	}
	// An implicit null in the mapping stands for a FEC that has no label in the stack.
	depth := 0
	for labels := end.depth; labels > 0; {
		if depth++; depth > len(mapping.Labels) || mapping.Labels[len(mapping.Labels)-depth].Label != mpls.ImplicitNull {
			labels--
		}
	}
	if fecs := q.request.FECs; depth <= len(fecs) && !q.hidesFEC() {
		if code, popped := q.checkFEC(fecs[len(fecs)-depth], end.label); code != echo.NoCode || popped {
			q.answer(cmp.Or(code, echo.WrongLabel), depth)
		}
	}
}

func (q *query) downstream(end lastLabel, path rtnl.Path) echo.Downstream {
	link, _ := q.bus.Links.Get(q.links[path.Link])
	protocol := echo.UnknownProtocol
	if _, ours := q.bus.LabelRoutes.Get(end.label); ours {
		protocol = echo.LDP
	}
	d := mappingOf(link, path.Gateway, path.Labels, protocol)
	d.Deprecated = q.mapping().Deprecated
	for _, entry := range q.packet.Stack[len(q.packet.Stack)-end.depth+1:] {
		d.Labels = append(d.Labels, echo.Binding{Label: entry.Label})
	}
	return d
}

// egress is steps 5 and 6.
func (q *query) egress() {
	if q.mismatched(0) {
		return
	}
	q.answer(echo.Egress, 1)
	offer, _ := q.bus.Wires.Offers.Get(q.wire)
	if offer.From.Peer.IsValid() {
		q.answer(echo.Switched, 1) // RFC 6073 §9.6: a switching PE is not the wire's end.
	}
	if q.hidesFEC() {
		return
	}
	// A flow label has no FEC, and a router alert need have none.
	labels := slices.Clone(q.packet.Stack)
	if q.wire.Peer.IsValid() && labels[len(labels)-1].Label != offer.Label {
		labels = labels[:len(labels)-1]
	}
	for i, fec := range slices.Backward(q.request.FECs) {
		if _, isNil := fec.(echo.NilFEC); !isNil {
			labels = slices.DeleteFunc(labels, func(e echo.Entry) bool { return e.Label == echo.RouterAlert })
		}
		label := mpls.ImplicitNull
		if len(labels) > 0 {
			label = labels[len(labels)-1].Label
		}
		code, popped := q.checkFEC(fec, label)
		if popped && label >= mpls.FirstUnreserved {
			code = echo.WrongLabel // It came by a wire, and is not about one.
		}
		if code != echo.NoCode {
			q.answer(code, len(q.request.FECs)-i)
			return
		}
		if !popped && len(labels) > 0 {
			labels = labels[:len(labels)-1]
		}
	}
}

func (q *query) hidesFEC() bool {
	_, hidden := q.request.FECs[0].(echo.NilFEC)
	return hidden
}

// checkFEC is §4.4.1. Popped means that we have bound implicit null to the FEC.
func (q *query) checkFEC(fec echo.FEC, label mpls.Label) (code echo.Code, popped bool) {
	var bound mpls.Label
	var mapped, byLink bool
	switch fec := fec.(type) {
	case echo.NilFEC:
		if label <= echo.RouterAlert {
			return echo.NoCode, false
		}
		return echo.WrongLabel, false
	case echo.PrefixFEC:
		bound, mapped = q.bus.Bindings.Get(fec.Prefix)
		byLink = !fec.Generic
	case echo.WireFEC:
		offer, offered := q.bus.Wires.Offers.Get(nsm.WireKey{Peer: cmp.Or(fec.Sender, q.packet.From.Addr()), ID: fec.ID})
		bound, mapped = offer.Label, offered && !offer.Withheld && fec.Type == wireType(offer.Tagged) && q.owns(nsm.Global, fec.Remote)
	}
	_, speaksLDP := q.bus.LabelSync.Get(q.link.Name)
	switch popped = bound == mpls.ImplicitNull; {
	case !mapped:
		return echo.NoMapping, false
	case !popped && bound != label:
		return echo.WrongLabel, false
	case byLink && !speaksLDP && q.bus.LabelSync.Len() > 0:
		return echo.WrongProtocol, popped
	}
	return echo.NoCode, popped
}

// mappingOf describes the way to a gateway.
func mappingOf(link nsm.Interface, gateway netip.Addr, labels mpls.Stack, protocol echo.Protocol) echo.Downstream {
	d := echo.Downstream{MTU: uint16(min(link.MTU, math.MaxUint16)), Place: echo.Place{Router: cmp.Or(gateway, echo.UnknownNeighbor), Interface: gateway}}
	for _, label := range labels.Labels() {
		d.Labels = append(d.Labels, echo.Binding{Label: label, Protocol: protocol})
	}
	if len(d.Labels) == 0 {
		d.Labels = []echo.Binding{{Label: mpls.ImplicitNull, Protocol: protocol}}
	}
	return d
}
