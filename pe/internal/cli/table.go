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

	"github.com/selvedge-pe/selvedge/internal/config"
)

type column struct{ key, header string }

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
		filled := slices.ContainsFunc(rows, func(row map[string]json.RawMessage) bool { return cell(row[key]) != "" })
		if header := field.Tag.Get("show"); header != "" && filled {
			columns = append(columns, column{key, header})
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
		line(func(c column) string { return cmp.Or(config.Printable(cell(row[c.key])), "-") })
	}
	return table.Flush()
}

func cell(value json.RawMessage) string {
	var text string
	var list []json.RawMessage
	switch {
	case json.Unmarshal(value, &text) == nil:
		return text
	case json.Unmarshal(value, &list) == nil:
		cells := make([]string, len(list))
		for i, element := range list {
			cells[i] = cell(element)
		}
		return strings.Join(cells, ", ")
	case string(value) == "true":
		return "yes"
	case string(value) == "false":
		return "no"
	}
	return string(value)
}
