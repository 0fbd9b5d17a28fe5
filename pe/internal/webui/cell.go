package webui

import (
	"encoding/json"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// The keys that are shown alike in every table.
var (
	stateKeys   = []string{"state", "severity", "status"}
	proseKeys   = []string{"reason", "message", "description", "comment", "detail", "last-error", "last-advice"}
	addressKeys = []string{"rd", "mac", "router-id", "advertising-router", "id", "address", "area", "prefix", "neighbor", "local", "remote", "domain-id"}
	// A number that names something is not grouped in thousands.
	nameNumbers = []string{"label", "in-label", "out-label", "pw-id", "vlan", "mtu", "remote-mtu", "table", "tag", "route-tag", "entry", "status", "remote-as"}
)

// cellFor chooses by its key and type how a field is shown.
func cellFor(key string, t reflect.Type) (class string, cell func(row) templ.Component) {
	is := func(types ...reflect.Type) bool { return slices.Contains(types, t) }
	text := func(r row) templ.Component { return plain(r.text(key)) }
	switch {
	case key == "vrf":
		return "", func(r row) templ.Component { return vrfLink(r.text(key)) }
	case key == "next-hops":
		return "mono", func(r row) templ.Component { return nextHops(r.words(key)) }
	case key == "parts":
		return "wrap", func(r row) templ.Component { return partLinks(r.words(key)) }
	case key == "revision":
		return "", typed(key, revisionLink)
	case slices.Contains(stateKeys, key) && t.Kind() == reflect.String:
		return "", typed(key, badge)
	case slices.Contains(proseKeys, key):
		return "prose", text
	case is(reflect.TypeFor[time.Time]()):
		return "", typed(key, moment)
	case key == "uptime":
		return "", typed(key, func(d config.Duration) templ.Component { return plain(spanText(d.Std())) })
	case key == "state-seconds":
		return "", typed(key, func(s float64) templ.Component { return plain(spanText(time.Duration(s) * time.Second)) })
	case strings.HasSuffix(key, "-bytes"):
		return "number", typed(key, func(n uint64) templ.Component { return plain(bytesText(n)) })
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Map:
		return "wrap", func(r row) templ.Component { return someChips(r.words(key)) }
	case is(reflect.TypeFor[netip.Addr](), reflect.TypeFor[netip.Prefix]()) || slices.Contains(addressKeys, key):
		return "mono", text
	case config.IsText(t) || !reflect.Zero(t).CanInt() && !reflect.Zero(t).CanUint():
		return "", text
	case slices.Contains(nameNumbers, key):
		return "number", text
	}
	return "number", typed(key, func(n uint64) templ.Component { return plain(amount(n)) })
}

// typed decodes a field for its cell. One that is absent, or of another type, is plain text.
func typed[T any](key string, cell func(T) templ.Component) func(row) templ.Component {
	return func(r row) templ.Component {
		var value T
		if json.Unmarshal(r[key], &value) != nil {
			return plain(r.text(key))
		}
		return cell(value)
	}
}
