package ldp

import (
	"net/netip"
	"slices"
	"strings"
)

// The next run finds a note such as "ldp link core0": "converged 10.0.0.2 10.0.0.3"
// for each link that had sessions, and under "ldp repairs" the addresses of the
// remote LFAs that had. The formats are stored ones.
const (
	linkNotePrefix = "ldp link "
	repairsNote    = "ldp repairs"
	convergedWord  = "converged"
)

// A linkNote is what a restart needs to know of a link.
type linkNote struct {
	converged bool
	peers     []netip.Addr // by LSR ID
}

func (n linkNote) String() string {
	var words []string
	if n.converged {
		words = append(words, convergedWord)
	}
	for _, id := range n.peers {
		words = append(words, id.String())
	}
	return strings.Join(words, " ")
}

// parseLinkNote passes over the words that it does not know.
func parseLinkNote(text string) (n linkNote) {
	for word := range strings.FieldsSeq(text) {
		if id, err := netip.ParseAddr(word); err == nil {
			n.peers = append(n.peers, id)
		}
		n.converged = n.converged || word == convergedWord
	}
	return n
}

func (e *engine) readNotes() map[string]linkNote {
	links := map[string]linkNote{}
	for key, text := range e.bus.Restart.Notes.Snapshot() {
		if name, ok := strings.CutPrefix(key, linkNotePrefix); ok {
			links[name] = parseLinkNote(text)
		}
	}
	return links
}

func (e *engine) readRepairs() []netip.Addr {
	text, _ := e.bus.Restart.Notes.Get(repairsNote)
	return parseLinkNote(text).peers
}

// writeNotes leaves the last run's alone during a restart, which may itself be cut short.
func (e *engine) writeNotes() {
	if e.restart != nil {
		return
	}
	if e.noted == nil {
		e.noted = map[string]string{repairsNote: ""}
		for name := range e.readNotes() {
			e.noted[linkNotePrefix+name] = ""
		}
	}
	notes := map[string]string{}
	for link := range e.links() {
		note := linkNote{converged: e.whyUnsynced(link) == ""}
		for _, n := range e.neighborsOn(link) {
			if n.hasLabels() {
				note.peers = append(note.peers, n.id)
			}
		}
		if slices.SortFunc(note.peers, netip.Addr.Compare); len(note.peers) > 0 {
			notes[linkNotePrefix+link] = note.String()
		}
	}
	var repairs linkNote
	for address := range e.repairs {
		if n := e.repairRouter(address); n != nil && n.hasLabels() {
			repairs.peers = append(repairs.peers, address)
		}
	}
	if slices.SortFunc(repairs.peers, netip.Addr.Compare); len(repairs.peers) > 0 {
		notes[repairsNote] = repairs.String()
	}
	e.noted = publishDifference(&e.bus.Restart.Notes, e.noted, notes)
}
