package pseudowire

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

// A fakePlane remembers what it is told. The test reads it when all is quiet.
type fakePlane struct {
	dataplane.Plane
	ends    map[dataplane.ID]dataplane.End
	joined  map[dataplane.ID][2]dataplane.ID
	paths   nsm.Topic[dataplane.ID, string]
	peers   map[dataplane.ID]netip.Addr // by path
	ports   map[int]dataplane.Port
	changes []string
	closed  bool
	// refused is a label for which no end can be set.
	refused mpls.Label
	hops    map[dataplane.ID][]dataplane.Hop

	// earlier is the plane that forwards while this one is aside.
	earlier *fakePlane
	ids     map[string]dataplane.ID
	memos   map[dataplane.ID]dataplane.Memo
	lastID  dataplane.ID

	alarm nsm.Topic[struct{}, struct{}]
	// blocked is why no filter can be put on a link.
	blocked map[int]error
}

func newFakePlane(earlier *fakePlane) *fakePlane {
	f := &fakePlane{
		ends: map[dataplane.ID]dataplane.End{}, joined: map[dataplane.ID][2]dataplane.ID{},
		peers: map[dataplane.ID]netip.Addr{}, ports: map[int]dataplane.Port{}, hops: map[dataplane.ID][]dataplane.Hop{},
		ids: map[string]dataplane.ID{}, memos: map[dataplane.ID]dataplane.Memo{}, blocked: map[int]error{},
	}
	if earlier != nil && !earlier.closed {
		f.earlier, f.lastID = earlier, earlier.lastID
	}
	return f
}

func (f *fakePlane) Claim(name string) (dataplane.ID, dataplane.Memo) {
	if f.earlier != nil && f.earlier.ids[name] != 0 {
		f.ids[name] = f.earlier.ids[name]
		return f.ids[name], f.earlier.memos[f.ids[name]]
	}
	f.lastID++
	f.ids[name] = f.lastID
	return f.lastID, 0
}

func (f *fakePlane) Release(id dataplane.ID) {
	maps.DeleteFunc(f.ids, func(_ string, other dataplane.ID) bool { return other == id })
}

func (f *fakePlane) Note(id dataplane.ID, memo dataplane.Memo) { f.memos[id] = memo }
func (f *fakePlane) Aside() bool                               { return f.earlier != nil }
func (f *fakePlane) TakeOver() error {
	f.earlier, f.changes = nil, append(f.changes, "take over")
	return nil
}
func (f *fakePlane) Alarm() *nsm.Topic[struct{}, struct{}] { return &f.alarm }

func (f *fakePlane) Mend() (repairs int, err error) {
	for _, failure := range f.blocked {
		err = failure
	}
	return 0, err
}

func (f *fakePlane) forwards(in mpls.Label) bool {
	if f.earlier != nil {
		return f.earlier.forwards(in)
	}
	for id, end := range f.ends {
		if ends := f.joined[end.Connection]; end.Wire.In == in && (ends[0] == id || ends[1] == id) {
			return true
		}
	}
	return false
}

func (f *fakePlane) name(id dataplane.ID) string {
	switch end := f.ends[id]; {
	case end.Wire.In != 0:
		return "pe" + f.peers[end.Wire.Path].String()[7:]
	case end.Circuit.Link != 0:
		return "circuit"
	case end.BridgePort.Bridge != 0:
		return "port to " + f.name(f.joined[end.Connection][1])
	}
	return "nothing"
}

func (f *fakePlane) SetKernelLabel(mpls.Label, bool) error          { return nil }
func (f *fakePlane) SetBridge(dataplane.ID, dataplane.Bridge) error { return nil }
func (f *fakePlane) RemoveBridge(dataplane.ID) error                { return nil }
func (f *fakePlane) Paths() *nsm.Topic[dataplane.ID, string]        { return &f.paths }
func (f *fakePlane) RemoveEnd(id dataplane.ID) error                { delete(f.ends, id); return nil }
func (f *fakePlane) Close() error                                   { f.closed = true; return nil }

func (f *fakePlane) SetPort(link int, use dataplane.Port) error {
	if f.ports[link] = use; use == 0 {
		delete(f.ports, link)
	}
	return f.blocked[link]
}

func (f *fakePlane) Counters(dataplane.ID) (dataplane.Counters, error) {
	return dataplane.Counters{}, nil
}

func (f *fakePlane) SetEnd(id dataplane.ID, end dataplane.End) error {
	if f.refused != 0 && end.Wire.In == f.refused {
		return errors.New("no room")
	}
	for other, has := range f.ends {
		if a, b := has.Circuit, end.Circuit; other != id && a.Link != 0 && a.Link == b.Link && a.Outer == b.Outer && a.Inner == b.Inner {
			return errors.New("the circuit belongs to another end")
		}
	}
	if f.ends[id] != end {
		f.ends[id], f.changes = end, append(f.changes, "set")
	}
	return nil
}

func (f *fakePlane) Connect(id, a, b dataplane.ID) error {
	f.joined[id], f.changes = [2]dataplane.ID{a, b}, append(f.changes, "connect "+f.name(b))
	if a == 0 {
		delete(f.joined, id)
	}
	return nil
}

func (f *fakePlane) SetPath(id dataplane.ID, hops []dataplane.Hop) error {
	f.hops[id] = hops
	if _, known := f.paths.Get(id); len(hops) == 0 {
		f.paths.Delete(id)
	} else if f.peers[id] = hops[0].Gateway; !known {
		f.paths.Set(id, "")
	}
	return nil
}

func (f *fakePlane) Flush(port dataplane.ID) error {
	f.changes = append(f.changes, "flush "+f.name(port))
	return nil
}

func (f *fakePlane) Forget(_ dataplane.ID, addresses []dataplane.MAC) error {
	f.changes = append(f.changes, fmt.Sprintf("forget %x", addresses))
	return nil
}
