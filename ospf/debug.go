package ospf

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func debugging(log *slog.Logger) bool { return log.Enabled(context.Background(), slog.LevelDebug) }

// A listener is a neighbour as the port knows it, to say whom a packet is for.
type listener struct {
	id      wire.ID
	address netip.Addr
}

// noteListeners follows a change in the interface's neighbours.
func (i *iface) noteListeners() {
	listeners := make([]listener, len(i.neighbors))
	for at, n := range i.neighbors {
		listeners[at] = listener{n.id, n.address}
	}
	i.port.mu.Lock()
	defer i.port.mu.Unlock()
	i.port.listeners = listeners
}

func (p *port) debugSent(body wire.Body, to netip.Addr) {
	if !debugging(p.log) {
		return
	}
	var ids, addresses []string
	for _, l := range p.listeners {
		if to.IsMulticast() || l.address == to {
			ids, addresses = append(ids, l.id.String()), append(addresses, l.address.String())
		}
	}
	attrs := []slog.Attr{slog.String("to", to.String()), slog.String("content", summary(body))}
	if len(ids) > 0 {
		attrs = append(attrs, slog.String("neighbor", strings.Join(ids, ",")), slog.String("address", strings.Join(addresses, ",")))
	}
	if p.err != nil {
		attrs = append(attrs, slog.String("reason", p.err.Error()))
	}
	p.log.LogAttrs(context.Background(), slog.LevelDebug, "sent "+body.Type().String(), attrs...)
}

// debugReceived leaves out the packet's authentication, which may be a password.
func (i *iface) debugReceived(src netip.Addr, packet wire.Packet) {
	if debugging(i.port.log) {
		i.port.log.Debug("received "+packet.Body.Type().String(),
			"neighbor", packet.Router.String(), "address", src, "area", packet.Area.String(), "content", summary(packet.Body))
	}
}

func summary(body wire.Body) string {
	switch b := body.(type) {
	case wire.Hello:
		link := "mask " + b.Mask.String()
		if b.Interface != 0 {
			link = fmt.Sprint("interface ID ", uint32(b.Interface))
		}
		return fmt.Sprintf("hello %ds, dead %ds, %s, options %s, priority %d, DR %s, BDR %s, hears %s",
			b.HelloInterval, b.DeadInterval, link, b.Options, b.Priority, b.DR, b.BDR, some(b.Neighbors, wire.ID.String))
	case wire.Description:
		return fmt.Sprintf("MTU %d, sequence %d, init %t, more %t, master %t, describes %s", b.MTU, b.Sequence,
			b.Flags&wire.FlagInit != 0, b.Flags&wire.FlagMore != 0, b.Flags&wire.FlagMaster != 0, some(b.Headers, instanceName))
	case wire.Request:
		return some(b.Keys, wire.Key.String)
	case wire.Update:
		return some(b.LSAs, func(l wire.Aged) string { return fmt.Sprintf("%s age %d", instanceName(l.LSA.Header()), l.Age) })
	case wire.Ack:
		return some(b.Headers, instanceName)
	}
	return ""
}

func instanceName(h wire.LSAHeader) string { return fmt.Sprint(h.Key, " ", h.Sequence) }

// some names the start of a list, and counts the rest.
func some[T any](list []T, name func(T) string) string {
	const most = 8
	if len(list) == 0 {
		return "none"
	}
	var names []string
	for _, element := range list[:min(len(list), most)] {
		names = append(names, name(element))
	}
	if len(list) > most {
		names = append(names, fmt.Sprintf("%d more", len(list)-most))
	}
	return strings.Join(names, "; ")
}

func (db *database) debugInstalled(l *lsa, from *neighbor, changed bool) {
	log := db.in.log
	if !debugging(log) {
		return
	}
	if db.area != nil {
		log = log.With("area", db.area.id.String())
	}
	message := "LSA originated"
	if from != nil {
		log, message = log.With("neighbor", from.id.String(), "address", from.address), "LSA installed"
	}
	if l.flushed {
		message = "LSA flushed"
	}
	log.Debug(message, "lsa", instanceName(l.Header()), "changed", changed)
}

func (in *instance) debugRoute(message string, prefix netip.Prefix, r route) {
	if debugging(in.log) {
		in.log.Debug(message, "prefix", prefix, "type", r.kind.String(), "cost", r.cost, "next-hops", fmt.Sprint(r.hops))
	}
}

func (in *instance) debugSPF(took time.Duration) {
	if debugging(in.log) {
		in.log.Debug("SPF ran", "took", took, "routes", len(in.routes))
	}
}
