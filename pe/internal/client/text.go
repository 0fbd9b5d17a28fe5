package client

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// Text is a field of a row as a table shows it.
func Text(value json.RawMessage) string {
	var text string
	var list []json.RawMessage
	var pairs map[string]json.RawMessage
	switch {
	case json.Unmarshal(value, &text) == nil:
		return text
	case json.Unmarshal(value, &list) == nil:
		cells := make([]string, len(list))
		for i, element := range list {
			cells[i] = Text(element)
		}
		return strings.Join(cells, ", ")
	case json.Unmarshal(value, &pairs) == nil:
		var cells []string
		for _, name := range slices.Sorted(maps.Keys(pairs)) {
			cells = append(cells, name+"="+Text(pairs[name]))
		}
		return strings.Join(cells, ", ")
	case string(value) == "true":
		return "yes"
	case string(value) == "false":
		return "no"
	}
	return string(value)
}
