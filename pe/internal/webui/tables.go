package webui

import (
	"reflect"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

func tableIndex(*visit) (page, error) {
	return page{title: "State tables", section: "/tables", body: tableIndexView()}, nil
}

// tablePage shows any state table, so a new one has a page without more ado.
func tablePage(v *visit) (page, error) {
	t, known := tableNamed(strings.ReplaceAll(v.PathValue("table"), "/", " "))
	if !known {
		return notFound(v)
	}
	var keys []string
	for _, f := range reflect.VisibleFields(t.Row) {
		// A page has more room than a terminal, but not for every field of the widest tables.
		if key, _, _ := strings.Cut(f.Tag.Get("json"), ","); key != "" && key != "-" && (f.Tag.Get("show") != "" || v.param("fields") == "all") {
			keys = append(keys, key)
		}
	}
	rows := v.browse(t.Name, pairs("vrf", v.param("vrf")), keys...)
	return page{title: form.Title(t.Name), section: "/tables", live: true, body: tableView(t, rows)}, nil
}
