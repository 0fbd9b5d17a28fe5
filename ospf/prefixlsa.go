package ospf

import (
	"net/netip"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

// prefixLSAs originates the summaries of one area, or the externals, and gives
// each prefix a link-state ID of its own (RFC 2328 appendix E).
type prefixLSAs struct {
	db      *database
	kind    wire.LSType
	adverts map[netip.Prefix]*advert
	holders map[wire.ID]*advert
	former  map[netip.Prefix]wire.ID // OSPFv3's IDs from before a restart
}

type advert struct {
	prefix  netip.Prefix
	options wire.Options
	body    wire.LSABody
	id      wire.ID
	// A crowded advert has no ID, as longer prefixes hold every address in it.
	// Those cover it whole, so nothing is lost.
	crowded bool
}

func newPrefixLSAs(db *database, kind wire.LSType) *prefixLSAs {
	return &prefixLSAs{db, kind, map[netip.Prefix]*advert{}, map[wire.ID]*advert{}, nil}
}

func (p *prefixLSAs) set(prefix netip.Prefix, options wire.Options, body wire.LSABody) {
	a, known := p.adverts[prefix]
	if !known {
		a = &advert{prefix: prefix}
		p.adverts[prefix] = a
	}
	a.options, a.body = options, body
	switch {
	case !known && p.db.in.v3():
		p.number(a)
	case !known:
		p.place(a)
	case !a.crowded:
		p.give(a.id, a)
	}
}

func (p *prefixLSAs) unset(prefix netip.Prefix) {
	a := p.adverts[prefix]
	if a == nil {
		return
	}
	delete(p.adverts, prefix)
	if a.crowded {
		return
	}
	if p.release(a); p.db.in.v3() {
		return
	}
	// The longest prefix that waits for this ID inherits it.
	for bits := a.id.Addr().BitLen(); bits >= 0; bits-- {
		if heir := p.adverts[netip.PrefixFrom(a.id.Addr(), bits).Masked()]; heir != nil && heir.crowded {
			heir.crowded = false
			p.give(a.id, heir)
			return
		}
	}
}

func (p *prefixLSAs) give(id wire.ID, a *advert) {
	a.id, p.holders[id] = id, a
	p.db.originate(p.kind, id, a.options, a.body)
}

func (p *prefixLSAs) release(a *advert) {
	delete(p.holders, a.id)
	p.db.withdraw(p.kind, a.id)
}

// adopt has a prefix keep the ID that it had before a restart (RFC 5187 §3.1).
func (p *prefixLSAs) adopt(prefix netip.Prefix, id wire.ID) {
	a := p.adverts[prefix]
	if a != nil && a.id == id {
		return
	}
	if p.former == nil {
		p.former = map[netip.Prefix]wire.ID{}
	}
	if p.former[prefix] = id; a != nil {
		p.release(a)
		p.number(a)
	}
}

// number gives an OSPFv3 prefix its ID, which means nothing. Taking it from the
// prefix lets a cold start replace the LSAs of the last run, too.
func (p *prefixLSAs) number(a *advert) {
	id, kept := p.former[a.prefix]
	if delete(p.former, a.prefix); !kept {
		name, _ := a.prefix.MarshalBinary() // It cannot fail.
		for id = digest(name); p.holders[id] != nil; {
			id++
		}
	}
	evicted := p.holders[id]
	if p.give(id, a); evicted != nil {
		p.number(evicted)
	}
}

// place prefers the network address, which of two prefixes the shorter gets.
// The other sets host bits, as many as it can.
func (p *prefixLSAs) place(a *advert) {
	network := wire.IDOf(a.prefix.Addr())
	holder := p.holders[network]
	if holder == nil {
		p.give(network, a)
		return
	}
	if holder.prefix.Bits() > a.prefix.Bits() {
		if id, found := p.search(holder.prefix, vacant); found {
			p.give(id, holder)
			p.give(network, a)
			return
		}
	}
	id, found := p.search(a.prefix, vacant)
	if !found {
		id, found = p.search(a.prefix, func(holder *advert) bool { return holder.prefix.Bits() < a.prefix.Bits() })
	}
	if !found {
		a.crowded = true
		return
	}
	evicted := p.holders[id]
	p.give(id, a)
	if evicted != nil {
		p.place(evicted)
	}
}

func vacant(holder *advert) bool { return holder == nil }

// search returns the highest ID in a prefix whose holder suits.
func (p *prefixLSAs) search(prefix netip.Prefix, suits func(holder *advert) bool) (wire.ID, bool) {
	network := wire.IDOf(prefix.Addr())
	for id := network | ^wire.ID(wire.MaskOf(prefix)); ; id-- {
		if suits(p.holders[id]) {
			return id, true
		}
		if id == network {
			return 0, false
		}
	}
}
