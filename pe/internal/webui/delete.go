package webui

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

func deletion(v *visit, key model.Key) (page, error) {
	path, noun := "/"+key.String(), key.Kind.Noun()
	// Read before the diff is made, this can only be too old, which fails safely.
	before, readErr := v.api.Do(v.Context(), client.Request{Path: path})
	d, done, status, err := v.decide(client.Request{Method: http.MethodDelete, Path: path},
		fmt.Sprintf("The %s %s is deleted", noun, key.Name), func(api.Outcome) string { return before.Header.Get("ETag") })
	switch {
	case done:
		return seeOther("/" + string(key.Kind))
	case status == http.StatusPreconditionFailed && statusOf(err) == http.StatusNotFound:
		v.session.tell("idle", fmt.Sprintf("Somebody else has deleted the %s %s meanwhile, so you have changed nothing.", noun, key.Name))
		return seeOther("/" + string(key.Kind))
	case err != nil:
		return page{}, err
	case readErr != nil:
		return page{}, readErr
	}
	service, err := get[router.ServiceRow](v, path+"/state", nil)
	if err != nil {
		return page{}, err
	}
	routes := 0
	if key.Kind == model.KindVRF {
		rows, err := state[router.VRFRow](v, "vrfs", pairs("vrf", key.Name))
		if routes = first(rows).Routes; err != nil {
			return page{}, err
		}
	}
	goes, err := whatGoes(service, before.Body, routes)
	return page{title: "Delete " + key.Name, section: "/" + string(key.Kind), status: status, body: deletionView(key, service, goes, d)}, err
}

// whatGoes lists what a service takes with it.
func whatGoes(service router.ServiceRow, configuration []byte, routes int) (goes []string, _ error) {
	var own struct {
		Static map[string]json.RawMessage `json:"static-routes"`
		OSPF   map[string]struct {
			Areas map[string]struct {
				ShamLinks map[string]json.RawMessage `json:"sham-links"`
			} `json:"areas"`
		} `json:"ospf"`
	}
	if err := json.Unmarshal(configuration, &own); err != nil {
		return nil, err
	}
	var shamLinks []string
	for _, instance := range own.OSPF {
		for _, area := range instance.Areas {
			shamLinks = slices.AppendSeq(shamLinks, maps.Keys(area.ShamLinks))
		}
	}
	add := func(noun string, names []string, consequence string) {
		const most = 8
		if slices.Sort(names); len(names) > 0 {
			shown := strings.Join(names[:min(len(names), most)], ", ") + choose(len(names) > most, ", …", "")
			goes = append(goes, fmt.Sprintf("%s (%s)%s", counted(len(names), noun), shown, consequence))
		}
	}
	add("circuit", service.Circuits, ", where the customer loses the service")
	add("far PE", texts(service.Peers), ": the wires end here, and stay configured there")
	add("OSPF instance", slices.Collect(maps.Keys(own.OSPF)), ", with every adjacency")
	add("sham link", shamLinks, "")
	add("static route", slices.Collect(maps.Keys(own.Static)), "")
	if routes > 0 {
		goes = append(goes, "Its table of "+counted(routes, "route")+choose(service.RD == nil, "", "; other PEs lose those that it exports"))
	}
	return goes, nil
}
