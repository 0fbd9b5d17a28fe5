package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
)

const entryTime = "2006-01-02 15:04:05.000"

func logsCommand() *cobra.Command {
	return followCommand("logs", "Print the latest lines of the log, or follow it", formatLine, "module", "vrf", "neighbor", "interface", "message")
}

func eventsCommand() *cobra.Command {
	return followCommand("events", "Print the latest events, or follow them", formatEvent, "type", "severity", "service", "vrf", "neighbor")
}

// followCommand prints the stream at the route with the command's name.
func followCommand[T any](name, summary string, format func(T) string, filters ...string) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: summary, Args: expect(cobra.NoArgs)}
	addRouterFlags(cmd)
	filter := addFilters(cmd, filters...)
	follow := cmd.Flags().BoolP("follow", "f", false, "go on until interrupted")
	recent := cmd.Flags().UintP("recent", "n", 100, "start with this `number` of the latest entries")
	asJSON := cmd.Flags().Bool("json", false, "print a line of JSON for each entry")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		query := filter()
		query.Set("follow", strconv.FormatBool(*follow))
		query.Set("recent", fmt.Sprint(*recent))
		c, err := connect(cmd)
		if err != nil {
			return err
		}
		_, body, err := c.Open(cmd.Context(), client.Request{Path: "/" + name, Query: query})
		if err != nil {
			return err
		}
		defer body.Close()
		if *asJSON {
			format = nil
		}
		if err = printStream(cmd.OutOrStdout(), cmd.ErrOrStderr(), body, format); err == nil && *follow {
			return errors.New("the router has ended the stream")
		}
		return err
	}
	return cmd
}

// printStream prints the daemon's server-sent events. Without a format they stay
// JSON. News of losses goes to notes.
func printStream[T any](out, notes io.Writer, stream io.Reader, format func(T) string) error {
	return readEvents(stream, func(event, data string) error {
		switch {
		case event == "missed":
			return printEntry(notes, data, func(m api.Missed) string { return fmt.Sprintf("too slow: up to %d lines were missed", m.Lines) })
		case event == "resync":
			return printEntry(notes, data, func(r api.Resync) string { return "events were missed: " + config.Printable(r.Reason) })
		case format == nil:
			_, err := fmt.Fprintln(out, printableJSON(data))
			return err
		}
		return printEntry(out, data, format)
	})
}

// readEvents relies on each event's data being one line.
func readEvents(stream io.Reader, handle func(event, data string) error) error {
	const longestLine = 16 << 20
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, longestLine)
	var event string
	for lines.Scan() {
		switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
		case "event":
			event = value
		case "data":
			if err := handle(event, value); err != nil {
				return err
			}
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("the stream broke off: %w", err)
	}
	return nil
}

func printEntry[T any](out io.Writer, data string, format func(T) string) error {
	var entry T
	if err := json.Unmarshal([]byte(data), &entry); err != nil {
		return fmt.Errorf("the daemon's stream cannot be read: %w", err)
	}
	_, err := fmt.Fprintln(out, format(entry))
	return err
}

func formatLine(l logs.Line) string {
	text := fmt.Sprintf("%s %-5s %-6s %s", l.Time.Local().Format(entryTime), strings.ToUpper(l.Level), l.Module, config.Printable(l.Message))
	text += attribute("vrf", l.VRF) + attribute("neighbor", l.Neighbor)
	for _, key := range slices.Sorted(maps.Keys(l.Details)) {
		text += attribute(key, l.Details[key])
	}
	return text
}

func formatEvent(e events.Event) string {
	return fmt.Sprintf("%s %-7s %-10s %s", e.Time.Local().Format(entryTime), e.Severity, e.Type, config.Printable(e.Message)) + attribute("vrf", e.VRF) +
		attribute("parts", e.Details["parts"]) + attribute("comment", e.Details["comment"]) + attribute("reason", e.Reason)
}

// attribute quotes a value that could pass for more than one, or steer a terminal.
func attribute(key, value string) string {
	if value == "" {
		return ""
	}
	if strings.ContainsFunc(value, func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` "=`, r) }) {
		value = strconv.Quote(value)
	}
	return " " + key + "=" + value
}
