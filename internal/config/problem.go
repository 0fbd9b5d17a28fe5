package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A Problem is one fault in a configuration.
type Problem struct {
	File    string
	Line    int // zero if unknown
	Path    []string
	Message string
}

func (p Problem) String() string {
	if place := p.Place(); place != "" {
		return Printable(place + ": " + p.Message)
	}
	return Printable(p.Message)
}

// Place is the file, line and key, as far as they are known.
func (p Problem) Place() string {
	var parts []string
	if p.Line > 0 {
		parts = append(parts, fmt.Sprintf("%s:%d", p.File, p.Line))
	} else if p.File != "" {
		parts = append(parts, p.File)
	}
	if len(p.Path) > 0 {
		parts = append(parts, strings.Join(p.Path, "."))
	}
	return strings.Join(parts, ": ")
}

// Printable escapes control characters, and those that turn the direction of
// writing, which text could carry to a terminal.
func Printable(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }) {
		return text
	}
	quoted := strconv.Quote(text)
	return quoted[1 : len(quoted)-1]
}

// An Error lists everything wrong with a configuration, a line each.
type Error []Problem

func (e Error) Error() string {
	lines := make([]string, len(e))
	for i, p := range e {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// Problems collects faults at one place in a configuration.
type Problems struct {
	report *report
	path   []string
}

type report struct {
	file  string
	lines map[string]int // by pathKey
	found Error
	count int
}

// NewProblems returns an empty collection, at the top of the named file.
func NewProblems(file string) Problems {
	return Problems{report: &report{file: file, lines: map[string]int{}}}
}

// At returns the same collection at a place further in. A map key is given in
// its normal form, as it prints.
func (p Problems) At(keys ...string) Problems {
	return Problems{p.report, slices.Concat(p.path, keys)}
}

// Index returns the same collection at an element of a list.
func (p Problems) Index(i int) Problems { return p.At(strconv.Itoa(i)) }

// Addf records a fault here. The message names the value and the mend.
func (p Problems) Addf(format string, args ...any) { p.addOn(p.line(), fmt.Sprintf(format, args...)) }

// maxProblems bounds the faults that are kept of one document.
const maxProblems = 1000

func (p Problems) addOn(line int, message string) {
	if p.report.count++; p.report.count <= maxProblems {
		p.report.found = append(p.report.found, Problem{File: p.report.file, Line: line, Path: p.path, Message: message})
	}
}

// Count is the number of faults in the whole collection.
func (p Problems) Count() int { return p.report.count }

// Given reports whether the source had this key, for a knob that has a default
// and yet may not be set everywhere.
func (p Problems) Given() bool {
	_, ok := p.report.lines[pathKey(p.path)]
	return ok
}

// Err returns every fault in the whole collection as an [Error], or nil.
func (p Problems) Err() error {
	if p.Count() == 0 {
		return nil
	}
	return p.Found()
}

// Fresh returns a collection without faults that knows the same lines.
func (p Problems) Fresh() Problems {
	return Problems{report: &report{file: p.report.file, lines: maps.Clone(p.report.lines)}, path: p.path}
}

// Found lists the faults in the whole collection, in the order of their lines.
func (p Problems) Found() Error {
	found := slices.Clone(p.report.found)
	slices.SortStableFunc(found, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), slices.Compare(a.Path, b.Path))
	})
	return found
}

// setLine keeps the line that a key has, if it now comes from no source.
func (p Problems) setLine(line int) {
	key := pathKey(p.path)
	p.report.lines[key] = cmp.Or(line, p.report.lines[key])
}

// line is that of this key or, if it is absent, of the nearest one around it.
func (p Problems) line() int {
	for n := len(p.path); n >= 0; n-- {
		if line := p.report.lines[pathKey(p.path[:n])]; line != 0 {
			return line
		}
	}
	return 0
}

func pathKey(path []string) string { return strconv.Itoa(len(path)) + strings.Join(path, "\x00") }
