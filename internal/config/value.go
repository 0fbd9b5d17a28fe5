package config

import (
	"fmt"
	"log/slog"
	"net/netip"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"
)

// A Duration is written with its unit: 50ms, 10s, 1m30s.
type Duration time.Duration

// Std returns the duration as the time package has it.
func (d Duration) Std() time.Duration { return time.Duration(d) }

func (d Duration) String() string {
	if d.Std()%time.Second == 0 {
		return fmt.Sprintf("%ds", d.Std()/time.Second)
	}
	return d.Std().String()
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil || parsed < 0 {
		return fmt.Errorf("%q is not a duration; write a number with its unit, such as 10s or 50ms", text)
	}
	*d = Duration(parsed)
	return nil
}

// WholeSeconds reports a duration that a protocol's field could not carry.
func (p Problems) WholeSeconds(d Duration) {
	if d.Std()%time.Second != 0 {
		p.Addf("%s cannot be signalled; use a whole number of seconds", d)
	}
}

// A Secret is a password. It prints, logs and marshals as a placeholder;
// converting it to a string gives its text.
type Secret string

const redacted = "<redacted>"

func (Secret) String() string { return redacted }

// GoString implements fmt.GoStringer.
func (Secret) GoString() string { return redacted }

// LogValue implements slog.LogValuer.
func (Secret) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements encoding.TextMarshaler.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Secret) UnmarshalText(text []byte) error {
	if len(text) == 0 || string(text) == redacted {
		return fmt.Errorf("%q is not a password; write the real one or remove the key", text)
	}
	*s = Secret(text)
	return nil
}

// UnicastIPv4 reports an address that no IPv4 host could have.
func (p Problems) UnicastIPv4(addr netip.Addr) {
	if !addr.Is4() || addr.As4()[0] == 0 || addr.IsLoopback() || addr.As4()[0] >= 224 {
		p.Addf("%s is not an IPv4 unicast address; use one such as 10.0.0.1", addr)
	}
}

// Unicast reports an address that no IPv4 or IPv6 host could have. A link-local one passes.
func (p Problems) Unicast(addr netip.Addr) {
	switch {
	case !addr.Is6():
		p.UnicastIPv4(addr)
	case addr.Is4In6():
		p.Addf("%s is an IPv4 address in IPv6 form; write %s", addr, addr.Unmap())
	case !addr.IsGlobalUnicast() && !addr.IsLinkLocalUnicast():
		p.Addf("%s is not an IPv6 unicast address; use one such as 2001:db8::1", addr)
	}
}

// GlobalUnicast is Unicast for an address that must be reached from beyond its link.
func (p Problems) GlobalUnicast(addr netip.Addr) {
	if addr.Is6() && !addr.Is4In6() && addr.IsLinkLocalUnicast() {
		p.Addf("%s is link-local; use a global address such as 2001:db8::1", addr)
	} else {
		p.Unicast(addr)
	}
}

// AtMost reports text with too many characters.
func (p Problems) AtMost(limit int, text string) {
	if n := utf8.RuneCountInString(text); n > limit {
		p.Addf("this has %d characters; use at most %d", n, limit)
	}
}

// maxDeviceName is Linux's IFNAMSIZ, less the terminator.
const maxDeviceName = 15

var namePattern = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,62}$`)

// Name reports a name that would not be safe in a path, a URL and a table.
func (p Problems) Name(name string) {
	if !namePattern.MatchString(name) {
		p.Addf("%q is not a valid name; use up to 63 letters, digits and _ . -, and start with neither . nor -", name)
	}
}

// DeviceName reports a name that cannot be a Linux network device's.
func (p Problems) DeviceName(name string) {
	switch {
	case len(name) > maxDeviceName:
		p.Addf("%q is too long for a Linux device; use at most %d characters", name, maxDeviceName)
	case name == "all" || name == "default" || strings.EqualFold(name, "global"):
		p.Addf("%q is a reserved name; choose another", name)
	case strings.HasPrefix(name, "sl2-"):
		p.Addf("names that start with sl2- are reserved for the L2VPN data plane's own devices; choose another than %q", name)
	default:
		p.Name(name)
	}
}
