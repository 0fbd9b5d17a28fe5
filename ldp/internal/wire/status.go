package wire

import "fmt"

// A Status is the 30-bit code in a notification.
type Status uint32

// The codes of RFC 5036 §3.9.
const (
	Success Status = iota
	BadLDPIdentifier
	BadProtocolVersion
	BadPDULength
	UnknownMessageType
	BadMessageLength
	UnknownTLV
	BadTLVLength
	MalformedTLVValue
	HoldTimerExpired
	Shutdown
	LoopDetected
	UnknownFEC
	NoRoute
	NoLabelResources
	LabelResourcesAvailable
	RejectedNoHello
	RejectedAdvertisementMode
	RejectedMaxPDULength
	RejectedLabelRange
	KeepAliveTimerExpired
	LabelRequestAborted
	MissingMessageParameters
	UnsupportedAddressFamily
	RejectedKeepAliveTime
	InternalError
)

// The codes of RFC 8077 §8.2 that are used here.
const (
	WrongCBit Status = 0x25
	PWStatus  Status = 0x28
)

// StatusEndOfLIB is RFC 5919's.
const StatusEndOfLIB Status = 0x2f

// The codes of RFC 5561 §8 and RFC 7552 §10.
const (
	UnsupportedCapability  Status = 0x2e
	TransportMismatch      Status = 0x32
	DualStackNoncompliance Status = 0x33
)

var statuses = map[Status]struct {
	name  string
	fatal bool
}{
	Success:                   {"Success", false},
	BadLDPIdentifier:          {"Bad LDP Identifier", true},
	BadProtocolVersion:        {"Bad Protocol Version", true},
	BadPDULength:              {"Bad PDU Length", true},
	UnknownMessageType:        {"Unknown Message Type", false},
	BadMessageLength:          {"Bad Message Length", true},
	UnknownTLV:                {"Unknown TLV", false},
	BadTLVLength:              {"Bad TLV Length", true},
	MalformedTLVValue:         {"Malformed TLV Value", true},
	HoldTimerExpired:          {"Hold Timer Expired", true},
	Shutdown:                  {"Shutdown", true},
	LoopDetected:              {"Loop Detected", false},
	UnknownFEC:                {"Unknown FEC", false},
	NoRoute:                   {"No Route", false},
	NoLabelResources:          {"No Label Resources", false},
	LabelResourcesAvailable:   {"Label Resources Available", false},
	RejectedNoHello:           {"Session Rejected/No Hello", true},
	RejectedAdvertisementMode: {"Session Rejected/Parameters Advertisement Mode", true},
	RejectedMaxPDULength:      {"Session Rejected/Parameters Max PDU Length", true},
	RejectedLabelRange:        {"Session Rejected/Parameters Label Range", true},
	KeepAliveTimerExpired:     {"KeepAlive Timer Expired", true},
	LabelRequestAborted:       {"Label Request Aborted", false},
	MissingMessageParameters:  {"Missing Message Parameters", false},
	UnsupportedAddressFamily:  {"Unsupported Address Family", false},
	RejectedKeepAliveTime:     {"Session Rejected/Bad KeepAlive Time", true},
	InternalError:             {"Internal Error", true},
	WrongCBit:                 {"Wrong C-Bit", false},
	PWStatus:                  {"PW Status", false},
	StatusEndOfLIB:            {"End-of-LIB", false},
	UnsupportedCapability:     {"Unsupported Capability", false},
	TransportMismatch:         {"Transport Connection Mismatch", true},
	DualStackNoncompliance:    {"Dual-Stack Noncompliance", true},
}

func (s Status) String() string {
	if known, ok := statuses[s]; ok {
		return known.name
	}
	return fmt.Sprintf("status %#x", uint32(s))
}

// Fatal reports whether the code is sent with the E bit, ending the session.
func (s Status) Fatal() bool { return statuses[s].fatal }

// A Fault is something wrong with what was received.
type Fault struct {
	Status Status
	Detail string
}

func faultf(status Status, format string, args ...any) *Fault {
	return &Fault{status, fmt.Sprintf(format, args...)}
}

func (f *Fault) Error() string { return f.Status.String() + ": " + f.Detail }
