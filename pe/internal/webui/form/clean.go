package form

import (
	"regexp"
	"strings"
	"unicode"
)

// unseen matches white space, and what else pasting brings along invisibly.
func unseen(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func separator(r rune) bool { return unseen(r) || r == ',' || r == ';' }

// Trim takes spaces, commas and semicolons off both ends of a value.
func Trim(text string) string { return strings.TrimFunc(text, separator) }

var (
	// spacedJoint matches the middle of "65000 : 1" or "10.0.0.1 /24".
	spacedJoint = regexp.MustCompile(`([0-9A-Fa-f])[\s\p{Zs}]*([:/])[\s\p{Zs}]*([0-9])`)
	// spacedLength matches the end of "2001:db8:: /32".
	spacedLength = regexp.MustCompile(`::[\s\p{Zs}]*/[\s\p{Zs}]*`)
	// grouped matches a number in thousands, such as 1,500, and so not "1,2".
	grouped = regexp.MustCompile(`^[1-9]\d{0,2}([,\p{Zs}]\d{3})+$`)
	// spacedUnit matches "30 s".
	spacedUnit = regexp.MustCompile(`^(\d+)\p{Zs}+([a-z]+)$`)
)

func cleanWord(text string) string {
	text = spacedLength.ReplaceAllString(Trim(text), "::/")
	return spacedUnit.ReplaceAllString(spacedJoint.ReplaceAllString(text, "$1$2$3"), "$1$2")
}

func cleanNumber(text string) string {
	if text = Trim(text); grouped.MatchString(text) {
		return strings.Join(strings.FieldsFunc(text, separator), "")
	}
	return text
}

// cleanWords splits a list. A range such as "10.0.0.0/8 ge 16 le 24" is one of its values.
func cleanWords(text string) (values []string) {
	words := strings.FieldsFunc(cleanWord(text), separator)
	for i := 0; i < len(words); i++ {
		value := words[i]
		for strings.Contains(value, "/") && i+2 < len(words) && (words[i+1] == "ge" || words[i+1] == "le") {
			value, i = value+" "+words[i+1]+" "+words[i+2], i+2
		}
		values = append(values, value)
	}
	return values
}

// cleanProse leaves commas, which are the writer's.
func cleanProse(text string) string { return strings.TrimSpace(text) }
