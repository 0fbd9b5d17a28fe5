package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"reflect"
	"strings"
	"unicode"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// printLines prints a router's text so that it cannot command the terminal.
func printLines(out io.Writer, text string) error {
	var safe strings.Builder
	for line := range strings.Lines(text) {
		safe.WriteString(config.Printable(strings.TrimSuffix(line, "\n")) + "\n")
	}
	_, err := io.WriteString(out, safe.String())
	return err
}

// printLine prints one line, whatever breaks its arguments hold.
func printLine(out io.Writer, line string) error {
	_, err := fmt.Fprintln(out, config.Printable(line))
	return err
}

// printJSON prints JSON indented.
func printJSON(out io.Writer, data []byte) error {
	var indented bytes.Buffer
	if err := json.Indent(&indented, bytes.TrimSpace(data), "", "  "); err != nil {
		return fmt.Errorf("the daemon's answer is not JSON: %w", err)
	}
	_, err := fmt.Fprintln(out, printableJSON(indented.String()))
	return err
}

// printableJSON escapes the characters that JSON lets pass and a terminal obeys.
func printableJSON(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if r != '\n' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// printValue is printJSON for a value.
func printValue[T any](out io.Writer, value T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return printJSON(out, data)
}

// printRows is printTable for values.
func printRows[Row any](out io.Writer, rows []Row) error {
	data, err := json.Marshal(rows)
	if err != nil {
		return err
	}
	return printTable(out, reflect.TypeFor[Row](), data)
}
