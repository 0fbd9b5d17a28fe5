package keeper

import (
	"encoding/json"
	"errors"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/bfd/internal/engine"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/transport"
	"github.com/selvedge-pe/selvedge/internal/bfd/internal/wire"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// A record is a session as one keeper hands it to the next. Later releases read it:
// add keys whose absence does no harm, and never change one. States, diagnostics and
// methods have their values on the wire, and durations are in nanoseconds.
type record struct {
	VRF       string     `json:"vrf"`
	Interface string     `json:"interface"`
	Local     netip.Addr `json:"local"`
	Peer      netip.Addr `json:"peer"`

	Device     int           `json:"device"`
	Source     netip.Addr    `json:"source"`
	Port       uint16        `json:"port"`
	NoPath     string        `json:"no-path"`
	Interval   time.Duration `json:"interval"`
	Multiplier uint8         `json:"multiplier"`
	Method     wire.Method   `json:"method"`
	KeyID      uint8         `json:"key-id"`
	Secret     []byte        `json:"secret"`

	State         wire.State      `json:"state"`
	Diagnostic    wire.Diagnostic `json:"diagnostic"`
	Discriminator uint32          `json:"discriminator"`
	Sequence      uint32          `json:"sequence"`
	Announced     timers          `json:"announced"`
	InForce       timers          `json:"in-force"`
	Polling       bool            `json:"polling"`
	Remote        remote          `json:"remote"`
	Since         time.Time       `json:"since"`
	Failure       string          `json:"failure"`
	Counters      counters        `json:"counters"`
}

type timers struct {
	MinTx      time.Duration `json:"min-tx"`
	MinRx      time.Duration `json:"min-rx"`
	Multiplier uint8         `json:"multiplier"`
}

type remote struct {
	Timers        timers          `json:"timers"`
	State         wire.State      `json:"state"`
	Diagnostic    wire.Diagnostic `json:"diagnostic"`
	Discriminator uint32          `json:"discriminator"`
	Demand        bool            `json:"demand"`
	Independent   bool            `json:"independent"`
	Sequence      uint32          `json:"sequence"`
	SequenceKnown bool            `json:"sequence-known"`
}

type counters struct {
	Failures  uint64 `json:"failures"`
	Received  uint64 `json:"received"`
	Sent      uint64 `json:"sent"`
	Discarded uint64 `json:"discarded"`
}

func recordOf(key nsm.BFDKey, s engine.Status) record {
	r := s.Remote
	return record{
		VRF: key.VRF, Interface: key.Interface, Local: key.Local, Peer: key.Peer,
		Device: s.Path.Device, Source: s.Path.Local, Port: s.Port, NoPath: s.NoPath, Interval: s.Interval, Multiplier: s.Multiplier,
		Method: s.Key.Method, KeyID: s.Key.ID, Secret: []byte(s.Key.Secret),
		State: s.State, Diagnostic: s.Diagnostic, Discriminator: s.Discriminator, Sequence: s.Sequence,
		Announced: timers(s.Announced), InForce: timers(s.InForce), Polling: s.Polling,
		Remote: remote{timers(r.Timers), r.State, r.Diagnostic, r.Discriminator, r.Demand, r.Independent, r.Sequence, r.SequenceKnown},
		Since:  s.Since, Failure: s.Failure, Counters: counters(s.Counters),
	}
}

func readRecord(text []byte) (nsm.BFDKey, engine.Status, error) {
	var r record
	if err := json.Unmarshal(text, &r); err != nil {
		return nsm.BFDKey{}, engine.Status{}, err
	}
	if !r.Peer.IsValid() || r.Interval <= 0 || r.InForce.MinTx <= 0 || r.Multiplier == 0 || r.State > wire.Up || r.Method > wire.MeticulousSHA1 {
		return nsm.BFDKey{}, engine.Status{}, errors.New("the record is not of a session that this release can run")
	}
	return nsm.BFDKey{VRF: r.VRF, Interface: r.Interface, Local: r.Local, Peer: r.Peer}, engine.Status{
		Order: engine.Order{
			Path:   transport.Path{Device: r.Device, Local: r.Source, Peer: r.Peer, MultiHop: r.Interface == ""},
			NoPath: r.NoPath, Interval: r.Interval, Multiplier: r.Multiplier,
			Key: wire.Key{Method: r.Method, ID: r.KeyID, Secret: string(r.Secret)},
		},
		State: r.State, Diagnostic: r.Diagnostic, Discriminator: r.Discriminator, Port: r.Port, Sequence: r.Sequence,
		Announced: engine.Timers(r.Announced), InForce: engine.Timers(r.InForce), Polling: r.Polling,
		Remote: engine.Remote{
			Timers: engine.Timers(r.Remote.Timers), State: r.Remote.State, Diagnostic: r.Remote.Diagnostic, Discriminator: r.Remote.Discriminator,
			Demand: r.Remote.Demand, Independent: r.Remote.Independent, Sequence: r.Remote.Sequence, SequenceKnown: r.Remote.SequenceKnown,
		},
		Since: r.Since, Failure: r.Failure, Counters: engine.Counters(r.Counters),
	}, nil
}
