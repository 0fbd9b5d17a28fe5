package webui

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/a-h/templ"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/diagnose"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// named is for the pages of one service. It lets no name through that could
// mean another of the API's paths.
func named(kind model.Kind, serve func(*visit, model.Key) (page, error)) handler {
	return func(v *visit) (page, error) {
		key := model.Key{Kind: kind, Name: v.PathValue("name")}
		if nameFault(key, false) != "" {
			return notFound(v)
		}
		return serve(v, key)
	}
}

// servicePage puts one of a service's views under its name, state and tabs.
func (v *visit) servicePage(key model.Key, view func(router.ServiceRow) templ.Component) (page, error) {
	service, err := get[router.ServiceRow](v, "/"+key.String()+"/state", nil)
	if err != nil {
		return page{}, err
	}
	return page{title: key.Name, section: "/" + string(key.Kind), live: true, body: serviceView(key, service, view(service))}, nil
}

func serviceTabs(key model.Key) []string {
	at := serviceAddress(key)
	own := map[model.Kind][]string{model.KindVRF: {at + "/routes", "Routes"}, model.KindVPLS: {at + "/macs", "MAC addresses"}}
	return slices.Concat([]string{at, "Summary"}, own[key.Kind], []string{at + "/config", "Configuration", at + "/history", "History"})
}

// yaml reads some configuration, and its ETag.
func (v *visit) yaml(path string, query url.Values) (text, version string, err error) {
	answer, err := v.api.Do(v.Context(), client.Request{Path: path, Query: query, Header: http.Header{"Accept": {"application/yaml"}}})
	return string(answer.Body), answer.Header.Get("ETag"), err
}

func serviceConfig(v *visit, key model.Key) (page, error) {
	text, _, err := v.yaml("/"+key.String(), nil)
	if err != nil {
		return page{}, err
	}
	return v.servicePage(key, func(router.ServiceRow) templ.Component { return serviceConfigView(text) })
}

func serviceHistory(v *visit, key model.Key) (page, error) {
	return v.servicePage(key, func(router.ServiceRow) templ.Component {
		return serviceHistoryView(v.history(key.String()),
			v.peek("events", pairs("where", "service="+key.String()), "time", "state", "message", "reason"))
	})
}

// A chain is an explanation, as much of it as is worth showing.
type chain struct {
	diagnose.Explanation
	// omitted counts the steps that are left out, the sound ones first.
	omitted int
	err     error
}

const chainSteps = 30

func (v *visit) explain(key model.Key, prefix string) (c chain) {
	c.Explanation, c.err = get[diagnose.Explanation](v, "/"+key.String()+"/explain", pairs("prefix", prefix))
	c.omitted = max(len(c.Steps)-chainSteps, 0)
	for i := len(c.Steps) - 1; i >= 0 && len(c.Steps) > chainSteps; i-- {
		if c.Steps[i].State == diagnose.OK {
			c.Steps = slices.Delete(c.Steps, i, i+1)
		}
	}
	c.Steps = c.Steps[:min(len(c.Steps), chainSteps)]
	return c
}

// stepWord is a step's verdict, in the word that its badge has.
func stepWord(s diagnose.Step) string {
	switch {
	case s.Spared:
		return "broken, but spared"
	case s.State == diagnose.NotReached:
		return "not reached"
	}
	return string(s.State)
}

func labelTexts(labels map[string]string) (words []string) {
	for name, value := range labels {
		words = append(words, fmt.Sprintf("%s=%s", name, value))
	}
	slices.Sort(words)
	return words
}
