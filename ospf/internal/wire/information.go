package wire

// InformationID is the link-state ID of the first router information LSA: opaque type 4 (RFC 7770 §2.1).
const InformationID ID = 4 << 24

// Capabilities is the body of a router information LSA (RFC 7770 §2.4).
type Capabilities uint32

// The informational capabilities.
const (
	CanRestart Capabilities = 1 << (31 - iota)
	CanHelp
	CanOverload
	CanEngineerTraffic
	CanPointToPointOverLAN
)

const tlvCapabilities = 1

func (c Capabilities) appendTo(b []byte) []byte {
	return be.AppendUint32(append(b, 0, tlvCapabilities, 0, 4), uint32(c))
}

// Names lists the capabilities that this package knows.
func (c Capabilities) Names() (names []string) {
	for bit, name := range []string{"graceful-restart", "restart-helper", "stub-router", "traffic-engineering", "point-to-point-over-lan"} {
		if c&(CanRestart>>bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Capabilities returns those of a router information LSA, in which they come first, or none.
func (l LSA) Capabilities() Capabilities {
	key, b := l.Key(), l.body()
	if !key.isInformation() || len(b) < tlvHeaderLen+4 || be.Uint16(b) != tlvCapabilities || be.Uint16(b[2:]) < 4 {
		return 0
	}
	return Capabilities(be.Uint32(b[tlvHeaderLen:]))
}

func (k Key) isInformation() bool {
	if k.Type.Opaque() {
		return k.ID == InformationID
	}
	return k.ID == 0 && (k.Type == LSInformationLink || k.Type == LSInformationArea || k.Type == LSInformationAS)
}
