package nsm

import (
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// BFDConfig is the bfd key of whatever can use a BFD session. It is comparable.
type BFDConfig struct {
	Interval       config.Duration   `json:"interval" default:"300ms" minimum:"3ms" maximum:"60s" doc:"The time between packets, each way. The slower of the two routers' values is used."`
	Multiplier     uint8             `json:"multiplier" default:"3" minimum:"1" doc:"How many packets in a row the neighbor may miss before it declares the path down."`
	Authentication BFDAuthentication `json:"authentication,omitzero" doc:"The default is none. All that share a session must have the same."`
}

// BFDAuthentication is one key (RFC 5880 §6.7). Its zero value is none.
type BFDAuthentication struct {
	Type  string        `json:"type,omitzero" enum:"simple,keyed-md5,meticulous-md5,keyed-sha1,meticulous-sha1" doc:"With simple the key is sent in the clear. The meticulous types also refuse a replay of the latest packet."`
	KeyID uint8         `json:"key-id,omitzero" doc:"The key's number, which the neighbor must share. The default is 0."`
	Key   config.Secret `json:"key,omitzero" doc:"Up to 16 bytes, or 20 with SHA1."`
}

// CheckKeys implements [config.Checker], so that no client has to validate its bfd key.
func (a BFDAuthentication) CheckKeys(p config.Problems) {
	limit := 16
	if strings.HasSuffix(a.Type, "sha1") {
		limit = 20
	}
	switch {
	case a == BFDAuthentication{}:
	case a.Type == "":
		p.At("type").Addf("a key needs a type; add one such as meticulous-sha1")
	case a.Key == "":
		p.At("key").Addf("%s needs a key; add one", a.Type)
	case len(a.Key) > limit:
		p.At("key").Addf("this has %d bytes; %s takes at most %d", len(a.Key), a.Type, limit)
	}
}

// A BFDKey names a session. All clients that watch one path share it (RFC 5882 §2).
type BFDKey struct {
	VRF string
	// Interface is set on a single-hop session (RFC 5881).
	Interface string
	// Local is set on a multi-hop session (RFC 5883).
	Local netip.Addr
	Peer  netip.Addr
}

// A BFDWish is one client's request for a session.
type BFDWish struct {
	// Client is for the operator: "ospf core", "bgp".
	Client string
	Config BFDConfig
}

// A BFDState is what a session has found.
type BFDState struct {
	Up bool
	// Reason says why it is not up.
	Reason string
	// AdminDown means that the peer has switched the session off, which says nothing
	// of the path (RFC 5882 §3.2).
	AdminDown bool
	// Failures counts the falls from Up, but for those to AdminDown.
	Failures uint64
	// Fallen means that it has failed and not been up since. That may have been before
	// the client watched it, or under an earlier run of the daemon.
	Fallen bool
	// Independent is the peer's C bit: its BFD goes on while its control plane
	// restarts, so a failure is one of forwarding (RFC 5882 §4.3.1).
	Independent bool
}

// An Adjacency is a router on a link.
type Adjacency struct {
	Interface string
	Gateway   netip.Addr
}

// BFD is where the BFD module meets its clients.
type BFD struct {
	// Wishes has the clients of each session. Only Watch writes it.
	Wishes Topic[BFDKey, []BFDWish]
	// Silent has the routers whose single-hop session has just failed, until it is
	// up again or the protocols have had time to route around. Whoever forwards
	// avoids them if there is another way.
	Silent Topic[Adjacency, struct{}]

	mu       sync.Mutex
	sessions map[BFDKey]*bfdSession
}

type bfdSession struct {
	wishes []*BFDWish
	state  Topic[struct{}, BFDState]
}

// Watch asks for a session until cancel is called. The executor calls changed with
// the state and then with its changes. Failed is set if the path has failed since
// the previous call, even if it has mended too; a session that was never up has not
// failed. To change the configuration, watch again and then cancel the first watch.
func (b *BFD) Watch(on Executor, key BFDKey, wish BFDWish, changed func(state BFDState, failed bool)) (cancel func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.sessions[key]
	if s == nil {
		if s = (&bfdSession{}); b.sessions == nil {
			b.sessions = map[BFDKey]*bfdSession{}
		}
		s.state.Set(struct{}{}, BFDState{Reason: "the session is starting"})
		b.sessions[key] = s
	}
	s.wishes = append(s.wishes, &wish)
	b.publish(key, s)

	known, _ := s.state.Get(struct{}{})
	unwatch := s.state.Watch(on, func(batch Batch[struct{}, BFDState]) {
		state := batch.Changes[0].Value
		failed := state.Failures > known.Failures
		known = state
		changed(state, failed)
	})
	return sync.OnceFunc(func() {
		unwatch()
		b.mu.Lock()
		defer b.mu.Unlock()
		s.wishes = slices.DeleteFunc(s.wishes, func(other *BFDWish) bool { return other == &wish })
		b.publish(key, s)
	})
}

func (b *BFD) publish(key BFDKey, s *bfdSession) {
	if len(s.wishes) == 0 {
		delete(b.sessions, key)
		b.Wishes.Delete(key)
		return
	}
	wishes := make([]BFDWish, len(s.wishes))
	for i, wish := range s.wishes {
		wishes[i] = *wish
	}
	b.Wishes.Set(key, wishes)
}

// Report tells a session's clients, if it has any, of its state. It keeps the count
// of failures itself, and adds one if failed is set.
func (b *BFD) Report(key BFDKey, state BFDState, failed bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.sessions[key]
	if s == nil {
		return
	}
	old, _ := s.state.Get(struct{}{})
	if state.Failures = old.Failures; failed {
		state.Failures++
	}
	if state != old {
		s.state.Set(struct{}{}, state)
	}
}
