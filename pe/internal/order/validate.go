package order

import (
	"net/netip"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// validate checks what no single router could. The rest is for their dry runs.
func (o *Order) validate(p config.Problems) {
	p.At("name").Name(o.Name)
	if _, set := o.Labels[ownerLabel]; set {
		p.At("labels", ownerLabel).Addf("the order sets this label itself; remove it")
	}
	for name, r := range o.Routers {
		p.At("routers", name).Name(name)
		r.validate(p.At("routers", name))
	}
	switch {
	case (o.L3VPN == nil) == (o.L2VPN == nil):
		p.Addf("an order is for one VPN; give either l3vpn or l2vpn")
	case o.L3VPN != nil:
		o.validateL3(p.At("l3vpn"))
	default:
		o.validateL2(p.At("l2vpn"))
	}
}

func (r Router) validate(p config.Problems) {
	switch {
	case r.Socket != "" && r != Router{Socket: r.Socket}:
		p.At("socket").Addf("a socket needs no url, token or certificate; remove those, or this")
	case r.Socket != "":
	case r.URL == "":
		p.Addf("say where the router is; add url or socket")
	case r.TokenFile == "":
		p.Addf("a url needs a token; add token-file")
	case r.CA != "" && r.Fingerprint != "":
		p.At("fingerprint").Addf("a certificate is checked against a ca or a fingerprint; remove one")
	}
}

// circuits has the site on each circuit, which is an attachment and an inner VLAN.
type circuits map[Attachment]map[uint16]string

func (o *Order) attach(taken circuits, site string, a Attachment, inner uint16, p config.Problems) {
	p.Name(site)
	p.At("port").DeviceName(a.Port)
	if _, listed := o.Routers[a.Router]; !listed {
		p.At("router").Addf("%q is not under routers; add it there, or use one of: %s", a.Router, strings.Join(sorted(o.Routers), ", "))
	}
	if other, used := taken[a][inner]; used {
		p.At("port").Addf("site %s has this circuit already; use another port or vlan", other)
	}
	if taken[a] == nil {
		taken[a] = map[uint16]string{}
	}
	taken[a][inner] = site
}

func (o *Order) validateL3(p config.Problems) {
	v, taken, hubs := o.L3VPN, circuits{}, 0
	links := map[[2]string]string{} // the site that has each interface of each router
	for _, name := range sorted(v.Sites) {
		site, at := v.Sites[name], p.At("sites", name)
		_, repeated := taken[site.Attachment]
		o.attach(taken, name, site.Attachment, 0, at)
		link := [2]string{site.Router, site.link()}
		if other, used := links[link]; used && !repeated {
			at.At("interface").Addf("site %s has the interface %s already; name another", other, site.link())
		}
		links[link] = name
		site.validate(at)
		if site.Hub {
			hubs++
			if v.Topology != hubAndSpoke {
				at.At("hub").Addf("a full mesh has no hub; remove this, or set topology: %s", hubAndSpoke)
			}
		}
		if vrf := o.vrfOf(name); vrf != o.Name && len(vrf) > maxDeviceName {
			at.Addf("this spoke's VRF would be %s, which is too long for a Linux device; shorten the two names to %d characters in all", vrf, maxDeviceName-1)
		}
	}
	if len(o.Name) > maxDeviceName {
		p.Addf("the VRF would be %s, which is too long for a Linux device; shorten name to %d characters", o.Name, maxDeviceName)
	}
	switch {
	case len(v.Sites) == 0:
		p.At("sites").Addf("there are no sites; add one, or remove the VPN with selvedge order delete")
	case v.Topology != hubAndSpoke:
		if v.SpokeTarget != nil {
			p.At("spoke-target").Addf("a full mesh has no spokes; remove this, or set topology: %s", hubAndSpoke)
		}
	case hubs == 0:
		p.At("sites").Addf("no site is a hub; give one hub: true")
	case v.SpokeTarget == nil || *v.SpokeTarget == v.RouteTarget:
		p.At("spoke-target").Addf("the spokes' routes need a target of their own; give one that differs from route-target")
	}
}

const maxDeviceName = 15

func (s RoutedSite) validate(p config.Problems) {
	switch {
	case s.Interface != "" && s.VLAN == 0:
		p.At("interface").Addf("this names a VLAN's sub-interface; add vlan, or remove it")
	case s.Interface != "":
		p.At("interface").DeviceName(s.Interface)
	case s.VLAN != 0 && len(s.link()) > maxDeviceName:
		p.At("vlan").Addf("%s is too long for a Linux device; name the sub-interface with interface", s.link())
	}
	p.At("address").UnicastIPv4(s.Address.Addr())
	for prefix, hop := range s.StaticRoutes {
		if !s.neighbors(hop) {
			p.At("static-routes", prefix.String()).Addf("%s is not another address in %s; give the CE's", hop, s.Address.Masked())
		}
	}
}

func (s RoutedSite) neighbors(hop netip.Addr) bool {
	return s.Address.Contains(hop) && hop != s.Address.Addr()
}

func (o *Order) validateL2(p config.Problems) {
	v, taken, backups := o.L2VPN, circuits{}, 0
	for _, name := range sorted(v.Sites) {
		site, at := v.Sites[name], p.At("sites", name)
		o.attach(taken, name, site.Attachment, site.InnerVLAN, at)
		if site.BackupFor == "" {
			continue
		}
		backups++
		_, exists := v.Sites[site.BackupFor]
		switch {
		case !exists || site.BackupFor == name:
			at.At("backup-for").Addf("%q is not another site; name the one that this stands in for", site.BackupFor)
		case backups > 1 || len(v.Sites) != 3 || len(v.routers()) != 3:
			at.At("backup-for").Addf("a backup is for one end of a pseudowire; give two sites and one backup, on three routers")
		}
	}
	if len(v.Sites) < 2 {
		p.At("sites").Addf("there is nothing to join; give two sites or more")
	}
	for key, set := range map[string]bool{"revertive": v.Revertive, "revert-delay": v.RevertDelay != 0} {
		if set && backups == 0 {
			p.At(key).Addf("there is no backup to return from; remove this, or give a site backup-for")
		}
	}
}
