package dataplane

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
)

const (
	ledgerName = "sl2_ledger"
	// A connection has at most four ends, and leads to at most two paths.
	ledgerSize = 1 << 19
)

// A digest stands for a name.
type digest [16]byte

// A record is the value of an ID in the ledger's map. Every release must read it.
type record struct {
	Name digest
	Memo Memo
}

// A ledger hands out IDs, and writes them in a map that no program reads. The
// programs only hold it, so the next run finds it exactly as long as they forward.
type ledger struct {
	log     *slog.Logger
	table   *ebpf.Map
	records map[ID]record
	// left has the earlier plane's records, and unclaimed their IDs by name.
	left      map[ID]record
	unclaimed map[digest]ID
	last      ID
}

func newLedger(log *slog.Logger, left map[ID]record) (*ledger, error) {
	const noPrealloc = 1
	table, err := ebpf.NewMap(&ebpf.MapSpec{Name: ledgerName, Type: ebpf.Hash, Flags: noPrealloc, KeySize: 4, ValueSize: 20, MaxEntries: ledgerSize})
	if err != nil {
		return nil, err
	}
	l := &ledger{log: log, table: table, records: map[ID]record{}, left: left, unclaimed: map[digest]ID{}}
	for id, r := range left {
		l.unclaimed[r.Name], l.last = id, max(l.last, id)
	}
	return l, nil
}

func (l *ledger) Claim(name string) (ID, Memo) {
	sum := sha256.Sum256([]byte(name))
	r := record{Name: digest(sum[:])}
	id, inherited := l.unclaimed[r.Name]
	if delete(l.unclaimed, r.Name); inherited {
		r = l.left[id]
	} else {
		id = l.freshID()
	}
	l.write(id, r)
	return id, r.Memo
}

// freshID works round the range, so that no frame in flight meets an ID's next owner.
func (l *ledger) freshID() ID {
	for {
		l.last = l.last%MaxID + 1
		_, inUse := l.records[l.last]
		if _, wasInUse := l.left[l.last]; !inUse && !wasInUse {
			return l.last
		}
	}
}

func (l *ledger) Note(id ID, memo Memo) {
	if r, claimed := l.records[id]; claimed && r.Memo != memo {
		l.write(id, record{r.Name, memo})
	}
}

func (l *ledger) write(id ID, r record) {
	l.records[id] = r
	l.complain(l.table.Put(id, r))
}

func (l *ledger) Release(id ID) {
	delete(l.records, id)
	l.complain(remove(l.table, id))
}

// complain only logs, as forwarding does not depend on the ledger.
func (l *ledger) complain(err error) {
	if err != nil {
		l.log.Warn("a restart may interrupt a service", "reason", err)
	}
}

// An estate is what an earlier plane has left.
type estate struct {
	records  map[ID]record
	counters *ebpf.Map // nil if there are none
}

// findEstate returns nil if no filter of ours leads to a ledger.
func (k *kernel) findEstate() (*estate, error) {
	links, err := whole(k.LinkList)
	if err != nil {
		return nil, fmt.Errorf("cannot list the links: %w", err)
	}
	// A plane takes the funnel over first, so if one died halfway, that has the newer ledger.
	if i := slices.IndexFunc(links, func(l netlink.Link) bool { return l.Attrs().Name == funnelOut }); i > 0 {
		links[0], links[i] = links[i], links[0]
	}
	for _, link := range links {
		filter, err := k.ourFilter(link.Attrs().Index, ingress)
		if err != nil {
			return nil, err
		}
		if filter != nil {
			if found, err := estateOf(ebpf.ProgramID(filter.Id)); err != nil || found != nil {
				return found, err
			}
		}
	}
	return nil, nil
}

func estateOf(id ebpf.ProgramID) (*estate, error) {
	tables, err := mapsOf(id)
	defer func() {
		for _, table := range tables {
			table.Close()
		}
	}()
	if err != nil || tables[ledgerName] == nil {
		return nil, err
	}
	found := &estate{records: map[ID]record{}}
	var key ID
	var value record
	entries := tables[ledgerName].Iterate()
	for entries.Next(&key, &value) {
		if key.check() == nil {
			found.records[key] = value
		}
	}
	if err := entries.Err(); err != nil {
		return nil, fmt.Errorf("cannot read the ledger: %w", err)
	}
	found.counters = tables[bpfMapCounters]
	delete(tables, bpfMapCounters)
	return found, nil
}

// mapsOf opens a program's maps by name. Even on failure the caller closes them.
func mapsOf(id ebpf.ProgramID) (map[string]*ebpf.Map, error) {
	loaded, err := ebpf.NewProgramFromID(id)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	info, err := loaded.Info()
	if err != nil {
		return nil, err
	}
	tables := map[string]*ebpf.Map{}
	ids, _ := info.MapIDs()
	for _, id := range ids {
		table, err := ebpf.NewMapFromID(id)
		if err != nil {
			return tables, err
		}
		about, err := table.Info()
		if err != nil {
			return tables, errors.Join(err, table.Close())
		}
		tables[about.Name].Close() // It may be nil.
		tables[about.Name] = table
	}
	return tables, nil
}
