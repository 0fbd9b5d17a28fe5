package model

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/ospf"
)

// Instances returns the OSPF instances with the interfaces that their networks take in.
func (r Routing) Instances() map[string]ospf.Config {
	instances := maps.Clone(r.OSPF)
	for name, instance := range instances {
		instances[name] = instance.WithNetworks(func(yield func(string, []netip.Prefix) bool) {
			for link, c := range r.Interfaces {
				if !yield(link, c.Addresses) {
					return
				}
			}
		})
	}
	return instances
}

func (r Routing) validateOSPF(p config.Problems, table string, base *Base) {
	type channel struct {
		link string
		v3   bool
		id   uint8
	}
	users := map[channel]string{}    // the instance that has each instance ID on an interface
	taken := map[netip.Addr]string{} // what has each address
	for name, link := range r.Interfaces {
		for _, address := range link.Addresses {
			taken[address.Addr()] = "the address of " + name
		}
	}
	instances := r.Instances()
	for _, name := range slices.Sorted(maps.Keys(instances)) {
		instance, at := instances[name], p.At("ospf", name)
		at.Name(name)
		r.OSPF[name].Validate(at, table != nsm.Global, base.AS())
		for link, path := range instance.Interfaces() {
			r.needInterface(table, link, at.At(path...))
			on := channel{link, instance.Version == 3, instance.InstanceID(link)}
			if other, used := users[on]; used {
				at.At(path...).Addf("%s is already in instance %s; keep it in one, or give each its own instance-id", link, other)
			}
			users[on] = name
		}
		r.validateSiblings(at, name)
		if instance.Redistribute.Kernel != nil && r.KernelRoutes == nil {
			at.At("redistribute", "kernel").Addf("the table takes no routes from the kernel; add kernel-routes to it or remove the key")
		}
		endpoint := instance.ShamEndpoint
		if !endpoint.IsValid() || table == nsm.Global {
			continue
		}
		// RFC 4577 §4.2.7.1: the address belongs to one instance, and BGP carries it.
		if holder, used := taken[endpoint]; used {
			at.At("sham-endpoint").Addf("%s is already %s; choose another", endpoint, holder)
		}
		taken[endpoint] = "the endpoint of instance " + name
	}
}

// validateSiblings checks what an instance says of the table's others.
func (r Routing) validateSiblings(p config.Problems, name string) {
	instance := r.OSPF[name]
	for other, sibling := range r.OSPF {
		if other < name && instance.TracePath != 0 && sibling.TracePath == instance.TracePath {
			p.At("trace-path").Addf("instance %s is domain %d too; give each its own number", other, instance.TracePath)
		}
	}
	from := instance.Redistribute.OSPF
	if from == nil {
		return
	}
	for n, other := range from.Instances {
		if _, known := r.OSPF[other]; !known || other == name {
			p.At("redistribute", "ospf", "instances").Index(n).Addf("%q is not another OSPF instance of this table; name one that is", other)
		} else if r.OSPF[other].RoutesIPv6() != instance.RoutesIPv6() {
			p.At("redistribute", "ospf", "instances").Index(n).Addf("instance %s routes the other address family; remove it", other)
		}
	}
}

func (v *VRF) validateShamLinks(p config.Problems) {
	for name, instance := range v.OSPF {
		if instance.ShamEndpoint.IsValid() && len(v.ExportTargets) == 0 {
			p.At("ospf", name, "sham-endpoint").Addf("the far PE learns this address from BGP; give the VRF export-targets")
		}
	}
}
