package logs

import (
	"log/slog"
	"slices"
	"strings"
	"time"
)

// Global stands for the global table in a [Filter].
const Global = "global"

// maxValue bounds an attribute of a kept line, and so the memory of all of them.
const maxValue = 4096

// A Line is one entry of the log.
type Line struct {
	Time     time.Time         `json:"time" doc:"When it was logged."`
	Level    string            `json:"level" enum:"debug,info,warn,error" doc:"How much it matters."`
	Module   string            `json:"module,omitempty" doc:"The module that logged it; empty for the daemon itself."`
	VRF      string            `json:"vrf,omitempty" doc:"The VRF that it is about."`
	Neighbor string            `json:"neighbor,omitempty" doc:"The neighbor that it is about. A packet for several has them all, separated by commas."`
	Message  string            `json:"message" doc:"What happened."`
	Details  map[string]string `json:"details,omitempty" doc:"The other attributes, each cut to 4096 bytes."`
}

func (l *Line) add(group string, attr slog.Attr) {
	key, value := group+attr.Key, attr.Value.Resolve()
	if value.Kind() == slog.KindGroup {
		if attr.Key != "" {
			group = key + "."
		}
		for _, member := range value.Group() {
			l.add(group, member)
		}
		return
	}
	text := value.String()
	if len(text) > maxValue {
		text = strings.ToValidUTF8(text[:maxValue], "") + "…"
	}
	switch key {
	case "":
	case "module":
		l.Module = text
	case "vrf":
		l.VRF = text
	case "neighbor":
		l.Neighbor = text
	default:
		if l.Details == nil {
			l.Details = map[string]string{}
		}
		l.Details[key] = text
	}
}

// A Filter selects lines. An empty field selects all.
type Filter struct {
	Module    string `json:"module" show:"MODULE" doc:"The module."`
	VRF       string `json:"vrf,omitempty" show:"VRF" doc:"Only this VRF, or with global only what is in none."`
	Neighbor  string `json:"neighbor,omitempty" show:"NEIGHBOR" doc:"Only the neighbor with this router ID or address."`
	Interface string `json:"interface,omitempty" show:"INTERFACE" doc:"Only the interface with this name."`
	Message   string `json:"message,omitempty" show:"MESSAGE" doc:"Only the lines whose message has this text, such as received hello, LSA or SPF."`
}

// Matches reports whether the filter selects a line.
func (f Filter) Matches(l Line) bool {
	if f.Module != "" && f.Module != l.Module || f.VRF != "" && f.VRF != l.VRF && (f.VRF != Global || l.VRF != "") {
		return false
	}
	if f.Interface != "" && f.Interface != l.Details["interface"] || !strings.Contains(l.Message, f.Message) {
		return false
	}
	// A protocol knows a neighbor by one of its names, and logs the other beside it.
	names := []string{l.Neighbor, l.Details["address"], l.Details["router-id"]}
	return f.Neighbor == "" || slices.ContainsFunc(names, func(list string) bool {
		return slices.Contains(strings.Split(list, ","), f.Neighbor)
	})
}
