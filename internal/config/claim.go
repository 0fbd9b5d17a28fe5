package config

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// A Claim is on something that a configuration may use only once, such as a VLAN.
type Claim struct {
	// Thing names it, from the whole to the part. A claim excludes all others on
	// the same thing, on a part of it, and on what it is a part of.
	Thing []string
	// At is the key that makes the claim, within its service.
	At []string
	// What is the thing in words, and Holder is the claimant in words.
	What, Holder string
	// Part is the claimant as the API names it.
	Part string
	// MTU, if set, is for the claim on a port's untagged frames the port's own,
	// and for one on a VLAN of that port what the VLAN needs.
	MTU int
}

// Link names a device, or the frames on a port that have certain tags. The
// one tag 0 stands for those without any.
func Link(name string, tags ...uint16) []string {
	thing := []string{links, name}
	for _, tag := range tags {
		thing = append(thing, strconv.Itoa(int(tag)))
	}
	return thing
}

// Link reads a Thing that [Link] made. Whole is set if it has no tags.
func (c *Claim) Link() (name string, outerTag uint16, whole bool) {
	if len(c.Thing) == 2 {
		return c.Thing[1], 0, true
	}
	tag, _ := strconv.ParseUint(c.Thing[2], 10, 16)
	return c.Thing[1], uint16(tag), false
}

const (
	links    = "link"
	untagged = "0"
)

// A Register holds claims that do not exclude each other. A claim is judged
// without a look at the unrelated ones. The zero value is empty.
type Register struct {
	claim *Claim
	parts map[string]*Register
}

// Objection says why a claim cannot be added, or returns "".
func (r *Register) Objection(c Claim) string {
	for i, name := range c.Thing {
		if r.claim != nil {
			break
		}
		if c.MTU != 0 && i == len(c.Thing)-1 {
			if objection := r.misfit(name, c.MTU); objection != "" {
				return objection
			}
		}
		if r = r.parts[name]; r == nil {
			return ""
		}
	}
	for r.claim == nil {
		r = r.parts[slices.Min(slices.Collect(maps.Keys(r.parts)))]
	}
	if slices.Equal(r.claim.Thing, c.Thing) {
		return fmt.Sprintf("%s is already used by %s; choose another", c.What, r.claim.Holder)
	}
	return fmt.Sprintf("%s clashes with %s; choose another", c.What, r.claim.Holder)
}

// misfit compares the MTUs of a port, which r is, and of its VLANs.
func (r *Register) misfit(tag string, mtu int) string {
	if tag != untagged {
		if port := r.parts[untagged]; port != nil && port.claim.MTU != 0 && port.claim.MTU < mtu {
			return fmt.Sprintf("MTU %d is more than that of %s, %d; lower it or raise that", mtu, port.claim.Holder, port.claim.MTU)
		}
		return ""
	}
	for _, other := range slices.Sorted(maps.Keys(r.parts)) {
		if vlan := r.parts[other].claim; other != untagged && vlan != nil && vlan.MTU > mtu {
			return fmt.Sprintf("MTU %d is less than that of %s, %d; raise it or lower that", mtu, vlan.Holder, vlan.MTU)
		}
	}
	return ""
}

// Links lists the claims on things that [Link] made, in no order. They are for reading.
func (r *Register) Links() []*Claim { return r.parts[links].appendAll(nil) }

func (r *Register) appendAll(claims []*Claim) []*Claim {
	if r == nil {
		return claims
	}
	if r.claim != nil {
		claims = append(claims, r.claim)
	}
	for _, part := range r.parts {
		claims = part.appendAll(claims)
	}
	return claims
}

// Add enters claims to which there is no objection.
func (r *Register) Add(claims ...Claim) {
	for _, c := range claims {
		at := r
		for _, name := range c.Thing {
			if at.parts == nil {
				at.parts = map[string]*Register{}
			}
			if at.parts[name] == nil {
				at.parts[name] = &Register{}
			}
			at = at.parts[name]
		}
		at.claim = &c
	}
}

// Enter adds those claims that it can and returns them. It reports the others,
// below the place of their service.
func (r *Register) Enter(claims []Claim, p Problems) (added []Claim) {
	for _, c := range claims {
		if objection := r.Objection(c); objection != "" {
			p.At(c.At...).Addf("%s", objection)
			continue
		}
		r.Add(c)
		added = append(added, c)
	}
	return added
}

// Remove takes out claims that were added.
func (r *Register) Remove(claims ...Claim) {
	for _, c := range claims {
		r.remove(c.Thing)
	}
}

func (r *Register) remove(thing []string) (empty bool) {
	if len(thing) == 0 {
		r.claim = nil
	} else if part := r.parts[thing[0]]; part != nil && part.remove(thing[1:]) {
		delete(r.parts, thing[0])
	}
	return r.claim == nil && len(r.parts) == 0
}
