package config

import (
	"cmp"
	"fmt"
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
	var parts []string
	if p.Line > 0 {
		parts = append(parts, fmt.Sprintf("%s:%d", p.File, p.Line))
	} else if p.File != "" {
		parts = append(parts, p.File)
	}
	if len(p.Path) > 0 {
		parts = append(parts, strings.Join(p.Path, "."))
	}
	return Printable(strings.Join(append(parts, p.Message), ": "))
}

// Printable escapes control characters, which text could carry to a terminal.
func Printable(text string) string {
	if !strings.ContainsFunc(text, unicode.IsControl) {
		return text
	}
	return strings.Trim(strconv.Quote(text), `"`)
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
func (p Problems) Addf(format string, args ...any) {
	p.report.found = append(p.report.found, Problem{
		File: p.report.file, Line: p.line(), Path: p.path, Message: fmt.Sprintf(format, args...),
	})
}

// Given reports whether the source had this key, for a knob that has a default
// and yet may not be set everywhere.
func (p Problems) Given() bool {
	_, ok := p.report.lines[pathKey(p.path)]
	return ok
}

// Err returns every fault in the whole collection as an [Error], or nil.
func (p Problems) Err() error {
	if len(p.report.found) == 0 {
		return nil
	}
	found := slices.Clone(p.report.found)
	slices.SortStableFunc(found, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), slices.Compare(a.Path, b.Path))
	})
	return found
}

func (p Problems) setLine(line int) { p.report.lines[pathKey(p.path)] = line }

// line is that of this key or, if it is absent, of the nearest one around it.
func (p Problems) line() int {
	for n := len(p.path); n >= 0; n-- {
		if line, ok := p.report.lines[pathKey(p.path[:n])]; ok {
			return line
		}
	}
	return 0
}

func pathKey(path []string) string { return fmt.Sprintf("%q", path) }
