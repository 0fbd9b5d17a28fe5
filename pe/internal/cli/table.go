package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

type column struct {
	key, header string
	isTime      bool
}

func (c column) text(row map[string]json.RawMessage) string {
	var moment time.Time
	if c.isTime && json.Unmarshal(row[c.key], &moment) == nil {
		return clock(moment)
	}
	return client.Text(row[c.key])
}

// clock gives a time in the user's zone, to the second.
func clock(moment time.Time) string { return moment.Local().Format(time.DateTime + " MST") }

// printTable prints the fields that have a show tag, but no column that is
// empty in every row.
func printTable(out io.Writer, rowType reflect.Type, data []byte) error {
	var rows []map[string]json.RawMessage
	if err := json.Unmarshal(data, &rows); err != nil {
		return fmt.Errorf("the daemon's answer is not a table: %w", err)
	}
	if len(rows) == 0 {
		_, err := fmt.Fprintln(out, "none")
		return err
	}
	var columns []column
	for _, field := range reflect.VisibleFields(rowType) {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		filled := slices.ContainsFunc(rows, func(row map[string]json.RawMessage) bool { return client.Text(row[key]) != "" })
		if header := field.Tag.Get("show"); header != "" && filled {
			columns = append(columns, column{key, header, field.Type == reflect.TypeFor[time.Time]()})
		}
	}

	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	line := func(text func(column) string) {
		cells := make([]string, len(columns))
		for i, c := range columns {
			cells[i] = text(c)
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	line(func(c column) string { return c.header })
	for _, row := range rows {
		line(func(c column) string { return cmp.Or(config.Printable(c.text(row)), "-") })
	}
	return table.Flush()
}
