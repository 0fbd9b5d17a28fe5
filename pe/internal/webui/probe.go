package webui

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/oam"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

// toolPage has a ping's or a traceroute's form, which its address may fill in, and
// after a POST the report. Following a link never sends a packet.
func toolPage(tool api.Tool) handler {
	return func(v *visit) (page, error) {
		f := requestForm{Field: form.Of(tool.Request)}
		var report *oam.Report
		if v.Method == http.MethodPost {
			f.Read(v.PostForm)
			answer, err := f.send(v, http.MethodPost, tool.Path(), f.Fields[0].Key)
			if err == nil && answer != nil {
				err = json.Unmarshal(answer, &report)
			}
			if err != nil {
				return page{}, err
			}
		} else {
			for _, field := range f.Fields {
				if field.Shape == form.Word {
					field.Value = v.param(field.Key)
				}
			}
		}
		return page{title: tool.Title, section: "/ping", status: f.status, body: toolView(tool, f, report)}, nil
	}
}

func toolTabs() (addressesAndTitles []string) {
	for _, tool := range api.Tools {
		addressesAndTitles = append(addressesAndTitles, tool.Path(), tool.Title)
	}
	return addressesAndTitles
}

// pingAddress is the page that tests a service.
func pingAddress(key model.Key) string {
	switch key.Kind {
	case model.KindPseudowire:
		return link("/ping/pseudowire", "name", key.Name)
	case model.KindVPLS:
		return link("/ping/vpls", "name", key.Name)
	}
	return link("/ping", "vrf", key.Name)
}

// probeColumns says which of the table's columns have anything in them.
type probeColumns struct{ hop, via, labels bool }

func columnsFor(probes []oam.Probe) probeColumns {
	some := func(has func(oam.Probe) bool) bool { return slices.ContainsFunc(probes, has) }
	return probeColumns{
		hop: some(func(p oam.Probe) bool { return p.Hop > 0 }), via: some(func(p oam.Probe) bool { return p.Via != "" }),
		labels: some(func(p oam.Probe) bool { return len(p.Labels)+len(p.Next) > 0 }),
	}
}

func labelLines(p oam.Probe) []string {
	if len(p.Labels) == 0 {
		return p.Next
	}
	return []string{"came with " + strings.ReplaceAll(strings.Trim(fmt.Sprint(p.Labels), "[]"), " ", "/")}
}
