package oam

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// MaxDuration is the longest that a test may take if nothing answers.
const MaxDuration = 5 * time.Minute

// Rounds is how often to ping.
type Rounds struct {
	Count    uint16          `json:"count" default:"5" minimum:"1" maximum:"1000" doc:"How many probes to send, by each first hop."`
	Interval config.Duration `json:"interval" default:"1s" minimum:"10ms" maximum:"60s" doc:"The least time from one round of probes to the next."`
}

// Reach is how far to trace.
type Reach struct {
	MaxHops uint8 `json:"max-hops" default:"30" minimum:"1" maximum:"64" doc:"The highest TTL to try."`
}

// Patience is what every test has.
type Patience struct {
	Timeout config.Duration `json:"timeout" default:"2s" minimum:"10ms" maximum:"60s" doc:"How long to wait for each reply."`
}

// A Host is the target of ICMP.
type Host struct {
	Address      netip.Addr `json:"address" required:"true" doc:"The IPv4 or global IPv6 address to reach."`
	VRF          string     `json:"vrf,omitzero" doc:"The VRF to send in. The default is the global table."`
	Source       netip.Addr `json:"source,omitzero" doc:"One of this router's addresses in that table. The default is that of the outgoing link, or across a VPN of a circuit."`
	Size         uint16     `json:"size" default:"84" minimum:"28" maximum:"16000" doc:"The bytes of each IP packet, with its header. IPv6 needs 48 or more."`
	DontFragment bool       `json:"dont-fragment" doc:"Forbid fragments, to find the path's MTU."`
}

// A Ping asks for ICMP echoes.
type Ping struct {
	Host
	Rounds
	Patience
}

// A Traceroute asks for ICMP echoes with a rising TTL.
type Traceroute struct {
	Host
	Count uint16 `json:"count" default:"1" minimum:"1" maximum:"10" doc:"How many probes to send to each hop."`
	Reach
	Patience
}

// Echoes is the form of MPLS echo requests.
type Echoes struct {
	Via    string     `json:"via,omitzero" doc:"Only the first hop with this gateway or interface, which may be a backup. The default is each that is in use."`
	Source netip.Addr `json:"source,omitzero" doc:"Where replies go: one of this router's addresses. The default is the router ID."`
	Size   uint16     `json:"size,omitzero" minimum:"128" maximum:"16000" doc:"Pad each IP packet to this many bytes, a multiple of 4. Labels come on top."`
}

// Replies is how a ping is to be answered.
type Replies struct {
	ReplyMode string `json:"reply-mode" default:"udp" enum:"udp,router-alert,none" doc:"Have replies sent by udp, with the IP option router-alert, or none."`
	PadReply  bool   `json:"pad-reply" doc:"Have the padding sent back too."`
}

// An LSPPing asks for MPLS echoes along an LDP prefix's label path.
type LSPPing struct {
	Prefix Prefix `json:"prefix" required:"true" doc:"The LDP prefix. An address stands for its /32."`
	Echoes
	Replies
	Rounds
	Patience
}

// An LSPTraceroute asks for MPLS echoes with a rising TTL.
type LSPTraceroute struct {
	Prefix Prefix `json:"prefix" required:"true" doc:"The LDP prefix. An address stands for its /32."`
	Echoes
	Validate bool `json:"validate" default:"true" doc:"Have each router check that the label is the one that it gave for the prefix."`
	Reach
	Patience
}

// A WirePing asks for MPLS echoes in a wire's control channel.
type WirePing struct {
	Name string     `json:"name" required:"true" doc:"The service."`
	Peer netip.Addr `json:"peer,omitzero" doc:"The far PE, if the service has several wires."`
	ID   uint32     `json:"pw-id,omitzero" minimum:"1" doc:"The PW ID, if several of them lead to that PE."`
	Echoes
	Replies
	Rounds
	Patience
}

// A Prefix is an IPv4 one, which may be written as an address.
type Prefix netip.Prefix

// MarshalText implements encoding.TextMarshaler.
func (p Prefix) MarshalText() ([]byte, error) { return netip.Prefix(p).MarshalText() }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Prefix) UnmarshalText(text []byte) error {
	prefix, _ := netip.ParsePrefix(string(text)) // A wrong one is not IPv4.
	if address, err := netip.ParseAddr(string(text)); err == nil {
		prefix = hostPrefix(address)
	}
	if !prefix.Addr().Is4() || prefix != prefix.Masked() {
		return fmt.Errorf("%q is not an IPv4 address, or a prefix without host bits; write one such as 10.0.0.2/32", text)
	}
	*p = Prefix(prefix)
	return nil
}

func hostPrefix(address netip.Addr) netip.Prefix { return netip.PrefixFrom(address, address.BitLen()) }

// A Refusal is why a sound request cannot be carried out as things are.
type Refusal string

func (r Refusal) Error() string { return string(r) }

func refusal(format string, args ...any) error { return Refusal(fmt.Sprintf(format, args...)) }
