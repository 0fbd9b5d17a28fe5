package ospf

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (in *instance) lsaRows() (rows []LSARow) {
	for _, db := range in.databases() {
		for _, key := range slices.SortedFunc(maps.Keys(db.lsas), wire.Key.Compare) {
			l := db.lsas[key]
			h := l.header()
			row := LSARow{
				VRF: in.key.VRF, Instance: in.key.Name, Type: h.Type.String(), ID: h.ID.String(), Router: h.Router.String(),
				Sequence: h.Sequence.String(), Age: int(h.Age), Checksum: fmt.Sprintf("0x%04x", h.Checksum), DN: h.Options&wire.OptionDN != 0,
			}
			if db.area != nil {
				row.Area = db.area.id.String()
			}
			if db.link != nil {
				row.Link = db.link.name
			}
			if l.flushed {
				row.Reason = "it is being flushed"
			} else if h.Router != in.id {
				row.Reason = in.fromVPN(l.LSA)
			}
			row.DoNotAge, row.Options, row.Propagate, row.Capabilities = l.ageless, h.Options.String(), l.propagates(), l.Capabilities().Names()
			in.describeBody(&row, l.LSA)
			rows = append(rows, row)
		}
	}
	return rows
}

var linkTypeNames = map[wire.LinkType]string{
	wire.LinkPointToPoint: "point-to-point", wire.LinkTransit: "transit", wire.LinkStub: "stub", wire.LinkVirtual: "virtual",
}

func (in *instance) describeBody(row *LSARow, l wire.LSA) {
	network := func(mask wire.Mask, named wire.Prefix) {
		switch prefix, ok := mask.Prefix(l.Key().ID); {
		case in.v3():
			if row.Prefix = named.String(); named.Options&wire.PrefixNU != 0 {
				row.Reason = "its prefix is not for unicast routing"
			}
		case ok:
			row.Prefix = prefix.String()
		default:
			row.Reason = fmt.Sprintf("its mask %s has holes", mask)
		}
	}
	parsed, _ := l.Body()
	switch body := parsed.(type) {
	case wire.RouterLSA:
		for _, link := range body.Links {
			ends := fmt.Sprint(link.ID, " ", link.Data)
			if in.v3() {
				ends = fmt.Sprintf("%s:%d from %d", link.ID, uint32(link.Peer), uint32(link.Data))
			}
			row.Links = append(row.Links, fmt.Sprintf("%s %s cost %d", cmp.Or(linkTypeNames[link.Type], "unknown"), ends, link.Cost))
		}
	case wire.NetworkLSA:
		if !in.v3() {
			network(body.Mask, wire.Prefix{})
		}
		for _, router := range body.Routers {
			row.Links = append(row.Links, router.String())
		}
	case wire.SummaryLSA:
		if row.Metric = body.Metric; l.Key().Type == wire.LSSummary {
			network(body.Mask, body.Prefix)
		} else {
			row.Subject = l.Boundary().String()
		}
	case wire.ExternalLSA:
		network(body.Mask, body.Prefix)
		if row.Metric, row.MetricType, row.Tag = body.Metric, 1, body.Tag; body.Type2 {
			row.MetricType = 2
		}
		if body.Forward.IsValid() {
			row.Forward = body.Forward.String()
		}
	case wire.LinkLSA:
		row.Address = body.Address.String()
		row.listPrefixes(body.Prefixes)
	case wire.PrefixesLSA:
		row.Subject = in.vertexOf(body.Of).String()
		row.listPrefixes(body.Prefixes)
	}
}

func (row *LSARow) listPrefixes(prefixes []wire.Prefix) {
	for _, p := range prefixes {
		row.Prefixes = append(row.Prefixes, p.String())
	}
	if len(prefixes) == 1 {
		row.Prefix = row.Prefixes[0]
	}
}
