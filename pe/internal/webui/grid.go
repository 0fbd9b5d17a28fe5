package webui

import (
	"encoding/json"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

const (
	pageRows = 50
	peekRows = 12
	maxPage  = 1_000_000
)

// A grid is some rows of a list from the API, ready to be shown.
type grid struct {
	title         string
	columns       []column
	rows          []row
	total, offset int
	err           error
	// identity is a field that tells the rows apart. With it, focus and selection
	// stay with their row when an update adds or removes others.
	identity string
	// all is where the rest are, if the grid shows only the first rows.
	all string
	// address is the page's own, if the grid takes its search, order and page from it.
	address *url.URL
}

type row map[string]json.RawMessage

func (r row) text(key string) string { return client.Text(r[key]) }

// words returns the elements of a list, or the entries of a map as NAME=VALUE.
func (r row) words(key string) (words []string) {
	var elements []json.RawMessage
	var entries row
	if json.Unmarshal(r[key], &elements) == nil {
		for _, element := range elements {
			words = append(words, client.Text(element))
		}
	} else if json.Unmarshal(r[key], &entries) == nil {
		for _, name := range slices.Sorted(maps.Keys(entries)) {
			words = append(words, name+"="+entries.text(name))
		}
	}
	return words
}

type column struct {
	key, title, doc string
	class           string
	cell            func(row) templ.Component
}

// columnsOf describes the named fields of a row type; "key=Title" gives one
// another heading.
func columnsOf(rowType reflect.Type, keys ...string) (columns []column) {
	fields := map[string]reflect.StructField{}
	for _, f := range reflect.VisibleFields(rowType) {
		key, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		fields[key] = f
	}
	for _, key := range keys {
		key, title, named := strings.Cut(key, "=")
		f, known := fields[key]
		if !known {
			panic(rowType.String() + " has no field " + key)
		}
		c := column{key: key, title: choose(named, title, form.Title(key)), doc: f.Tag.Get("doc")}
		c.class, c.cell = cellFor(key, f.Type)
		columns = append(columns, c)
	}
	return columns
}

func tableNamed(name string) (api.Table, bool) {
	at := slices.IndexFunc(api.Tables, func(t api.Table) bool { return t.Name == name })
	return api.Tables[max(at, 0)], at >= 0
}

func tableAddress(table string, filter url.Values) string {
	return (&url.URL{Path: "/tables/" + strings.ReplaceAll(table, " ", "/"), RawQuery: filter.Encode()}).String()
}

func (v *visit) grid(table string, query url.Values, keys []string) grid {
	t, known := tableNamed(table)
	if !known {
		panic("there is no table " + table)
	}
	g := grid{title: form.Title(table), columns: columnsOf(t.Row, keys...)}
	g.rows, g.total, g.err = list[row](v, t.Path(), query)
	return g
}

// peek is the first rows of a state table, with a link to the rest.
func (v *visit) peek(table string, filter url.Values, keys ...string) grid {
	query := pairs("limit", digits(peekRows))
	maps.Copy(query, filter)
	g := v.grid(table, query, keys)
	g.all = tableAddress(table, filter)
	return g
}

// browse is one page of a state table, as the page's address searches, filters and sorts it.
func (v *visit) browse(table string, filter url.Values, keys ...string) grid {
	number, _ := strconv.Atoi(v.param("page")) // Anything else is the first page.
	offset := (min(max(number, 1), maxPage) - 1) * pageRows
	query := pairs("limit", digits(pageRows), "offset", digits(offset), "sort", v.param("sort"), "search", form.Trim(v.param("search")))
	maps.Copy(query, filter)
	query["where"] = slices.Concat(filter["where"], v.URL.Query()["where"])
	g := v.grid(table, query, keys)
	g.offset, g.address = offset, v.URL
	return g
}

// empty reports whether there is nothing to show, not even a failure.
func (g grid) empty() bool { return g.total == 0 && g.err == nil }

// with gives a column cells of its own.
func (g grid) with(key, class string, cell func(row) templ.Component) grid {
	at := slices.IndexFunc(g.columns, func(c column) bool { return c.key == key })
	g.columns[at].class, g.columns[at].cell = class, cell
	return g
}

// filled leaves out the columns that are empty in every row.
func (g grid) filled() []column {
	return slices.DeleteFunc(slices.Clone(g.columns), func(c column) bool {
		return g.order(c) == "none" && !slices.ContainsFunc(g.rows, func(r row) bool { return r.text(c.key) != "" })
	})
}

// order is a column's aria-sort.
func (g grid) order(c column) string {
	if g.address != nil {
		switch g.address.Query().Get("sort") {
		case c.key:
			return "ascending"
		case "-" + c.key:
			return "descending"
		}
	}
	return "none"
}

func (g grid) sortedBy(c column) string {
	return g.changed("sort", choose(g.order(c) == "ascending", "-", "")+c.key)
}

// turned is the address of the page that is some pages on, or of the last if that is beyond it.
func (g grid) turned(pages int) string {
	return g.changed("page", digits(min(g.offset/pageRows+pages, max(g.total-1, 0)/pageRows)+1))
}

func (g grid) changed(name, value string) string {
	query := g.address.Query()
	query.Del("page")
	query.Set(name, value)
	return "?" + query.Encode()
}

// narrowed reports whether the user has asked for less than all.
func (g grid) narrowed() bool {
	if g.address == nil {
		return false
	}
	query := g.address.Query()
	return query.Get("search")+strings.Join(query["where"], "") != ""
}

// A filter is a choice among the values of a field.
type filter struct {
	field, title string
	values       []string
}

// otherConditions are those of the page's address that none of its filters can show.
func otherConditions(address *url.URL, filters []filter) []string {
	return slices.DeleteFunc(address.Query()["where"], func(condition string) bool {
		field, value, _ := strings.Cut(condition, "=")
		return condition == "" || slices.ContainsFunc(filters, func(f filter) bool { return f.field == field && slices.Contains(f.values, value) })
	})
}
