package form

import (
	"slices"
	"strconv"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// Start returns the fields of a new service, with a first circuit or wire to fill
// in. No route target is proposed: one that is free here may be another
// customer's on another PE, and would join the two.
func Start(kind model.Kind, freePWID uint32) *Field {
	root, id := New(kind), strconv.FormatUint(uint64(freePWID), 10)
	switch kind {
	case model.KindVRF:
		root.At("interfaces").grow()
	case model.KindPseudowire:
		root.At("peers").grow().At("pw-id").Value = id
	case model.KindVPLS:
		root.At("circuits").grow()
		root.At("pw-id").Value = id
	}
	return root
}

// Add gives the Map or List with an ID another entry, with what is likely in it.
func (f *Field) Add(id string) {
	for holder := range f.All {
		if holder.ID != id || !holder.holdsEntries() {
			continue
		}
		entry := holder.grow()
		switch first := holder.Fields[0]; {
		case holder.Key == "ospf" && entry == first:
			entry.Name.Value = "site"
			backbone := entry.At("areas").grow()
			backbone.Name.Value = "0.0.0.0"
			for _, circuit := range f.Circuits() {
				backbone.At("interfaces").grow().Name.Value = circuit
			}
		case holder.Key == "ospf":
			entry.At("areas").grow()
		case holder.Key == "neighbors":
			entry.Name.Value, entry.At("remote-as").Value = f.likelyCE(holder), first.At("remote-as").Value
		case holder.Key == "static-routes" && entry != first:
			previous := holder.Fields[len(holder.Fields)-2]
			entry.At("next-hops").Value, entry.At("interface").Value = previous.At("next-hops").Value, previous.At("interface").Value
		case holder.Key == "static-routes":
			entry.At("next-hops").Value = f.likelyCE(holder)
		case holder.Key == "peers" && entry != first:
			entry.At("pw-id").Value, entry.At("role").Value = first.At("pw-id").Value, "secondary"
		}
		for field := range entry.All {
			if field.Focus = field.Shape < Group; field.Focus {
				break
			}
		}
		return
	}
}

// Remove takes away the entry with an ID.
func (f *Field) Remove(id string) {
	for holder := range f.All {
		if at := slices.IndexFunc(holder.Fields, func(entry *Field) bool { return entry.ID == id }); at >= 0 && holder.holdsEntries() {
			holder.Fields, holder.Focus = slices.Delete(holder.Fields, at, at+1), true
			holder.number(holder.ID)
			return
		}
	}
}
