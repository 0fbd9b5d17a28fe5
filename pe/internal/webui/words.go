package webui

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/a-h/templ"
)

// tones sorts the states of everything by colour. Any other is on its way somewhere.
var tones = map[string][]string{
	"good": {"reached", "up", "ok", "Full", "Operational", "Established", "committed", "best", "exported", "Point-to-point", "DR", "Backup", "DR Other"},
	"bad":  {"down", "Down", "broken", "fault", "error", "Idle", "Active", "NonExistent"},
	"idle": {"transit", "sent", "standby", "2-Way", "Passive", "Loopback", "info", "not reached", "reverted", "removed", "unused"},
}

func toneOf(state string) string {
	for tone, states := range tones {
		if slices.Contains(states, state) {
			return tone
		}
	}
	return "warn"
}

// downFirst orders two states, so that a list which is cut short keeps the troubles.
func downFirst(a, b string) int {
	rank := map[string]int{"bad": -2, "warn": -1}
	return rank[toneOf(a)] - rank[toneOf(b)]
}

// sentence makes one of a reason or an error. One that starts with a name, such
// as an interface's, keeps that as it is.
func sentence(text string) string {
	word, _, _ := strings.Cut(text, " ")
	if slices.Contains(commonWords, word) {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	if text == "" || strings.HasSuffix(text, ".") || strings.HasSuffix(text, "?") {
		return text
	}
	return text + "."
}

var commonWords = strings.Fields(`a an the this that there it its no not nothing too only revision somebody unknown
	add choose compare give have if list mend put raise remove run set turn use write`)

type integer interface {
	~int | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// digits writes a number that names something, such as a label or a revision.
func digits[N integer](n N) string { return fmt.Sprint(n) }

// amount writes a number that counts something: 100,000.
func amount[N integer](n N) string {
	text := digits(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return amount(n) + " " + noun
}

func bytesText(n uint64) string {
	value, unit := float64(n), "B"
	for _, next := range []string{"kB", "MB", "GB", "TB", "PB"} {
		if value < 999.5 {
			break
		}
		value, unit = value/1000, next
	}
	return strconv.FormatFloat(value, 'g', 3, 64) + " " + unit
}

// clockTime writes a time as a countdown shows it: 4:05, or 1:04:05.
func clockTime(d time.Duration) string {
	seconds := int(d / time.Second)
	if seconds < 3600 {
		return fmt.Sprintf("%d:%02d", seconds/60, seconds%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
}

// spanText writes a time in its two largest units: 3 d 4 h.
func spanText(d time.Duration) string {
	switch s := int(d / time.Second); {
	case s < 60:
		return fmt.Sprintf("%d s", s)
	case s < 3600:
		return fmt.Sprintf("%d min %d s", s/60, s%60)
	case s < 86400:
		return fmt.Sprintf("%d h %d min", s/3600, s/60%60)
	default:
		return fmt.Sprintf("%d d %d h", s/86400, s/3600%24)
	}
}

func addressText(a netip.Addr) string {
	if !a.IsValid() {
		return ""
	}
	return a.String()
}

func texts[T fmt.Stringer](things []T) []string {
	words := make([]string, len(things))
	for i, thing := range things {
		words[i] = thing.String()
	}
	return words
}

// choose is for templates, which have no conditional expression.
func choose[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

// current marks the link to where the user is.
func current(is bool) templ.Attributes {
	return choose(is, templ.Attributes{"aria-current": "page"}, nil)
}

func revisionAddress(number uint64) string { return "/changes/" + digits(number) }
