package ospf

import (
	"slices"
	"strconv"
	"time"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// The keys of what the next run is told. They are a stored format.
const (
	// sequenceNote is a decimal number above every sequence number in use.
	sequenceNote = "ospf/sequence"
	// plannedNote is the Unix time at which a planned restart was announced.
	plannedNote = "ospf/planned"
	// idleNote, followed by VRF/instance/interface, is there while the interface has no adjacency.
	idleNote = "ospf/idle/"
)

// numberNote takes a note that is missing or damaged for zero.
func numberNote(restart *nsm.Restart, key string) uint32 {
	text, _ := restart.Notes.Get(key)
	number, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0
	}
	return uint32(number)
}

func setNumberNote(restart *nsm.Restart, key string, number uint32) {
	restart.Notes.Set(key, strconv.FormatUint(uint64(number), 10))
}

// idleDelay keeps a neighbour that comes and goes from keeping the disk busy.
const idleDelay = 5 * time.Second

func (i *iface) idleKey() string { return idleNote + i.in.key.VRF + "/" + i.in.key.Name + "/" + i.name }

// idle reports whether the interface has long had no adjacency, in this run or
// at the end of the last. A restart need not wait for one there.
func (i *iface) idle() bool {
	_, noted := i.in.module.bus.Restart.Notes.Get(i.idleKey())
	return noted
}

// reviewIdle follows a change in the interface's adjacencies.
func (i *iface) reviewIdle() {
	if !slices.ContainsFunc(i.neighbors, (*neighbor).adjacent) {
		i.idleTimer.Within(idleDelay)
	} else {
		i.forgetIdle()
	}
}

func (i *iface) noteIdle() {
	switch {
	case i.in.recovery != nil:
		i.idleTimer.Reset(idleDelay)
	case i.speaks() && !i.idle():
		i.in.module.bus.Restart.Notes.Set(i.idleKey(), "yes")
	}
}

func (i *iface) forgetIdle() {
	i.idleTimer.Stop()
	i.in.module.bus.Restart.Notes.Delete(i.idleKey())
}
