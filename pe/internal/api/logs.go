package api

import (
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/feed"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

const (
	monitoringTag = "Monitoring"
	maxLogStreams = 16
)

// A Missed tells a follower of the log that it was too slow.
type Missed struct {
	Lines uint64 `json:"lines" doc:"How many lines were lost, before filtering."`
}

// LineScope is the parameters that narrow a module's lines.
type LineScope struct {
	VRF       string     `query:"vrf" doc:"Only this VRF, or with global only what is in none."`
	Neighbor  netip.Addr `query:"neighbor" doc:"Only the neighbor with this router ID or address."`
	Interface string     `query:"interface" maxLength:"64" doc:"Only the interface with this name."`
	Message   string     `query:"message" maxLength:"64" doc:"Only the lines whose message has this text, such as received hello, LSA or SPF."`
}

func (s LineScope) filter(module string) logs.Filter {
	return logs.Filter{Module: module, VRF: s.VRF, Neighbor: addressText(s.Neighbor), Interface: s.Interface, Message: s.Message}
}

// addressText spells an address as the logs do, and none as "".
func addressText(address netip.Addr) string {
	text, _ := address.MarshalText() // It cannot fail.
	return string(text)
}

type logsInput struct {
	StreamStart
	Module string `query:"module" doc:"Only this module."`
	LineScope
}

type switchInput struct {
	Module string `path:"module" doc:"ospf, ldp, bgp, bfd, l2vpn or kernel."`
	LineScope
}

// badParameter refuses a request for the parameter at a place such as query.vrf.
func badParameter(place, message string) error {
	return huma.Error422UnprocessableEntity(place+": "+message, &huma.ErrorDetail{Location: place, Message: message})
}

// knownVRF refuses a VRF parameter that is neither empty, global nor configured.
func (s *server) knownVRF(name string) error {
	if key := (model.Key{Kind: model.KindVRF, Name: name}); name != "" && name != GlobalName && s.Router.Part(key) == nil {
		return noSuch(key)
	}
	return nil
}

func (s *server) serveLogs() {
	seats := make(chan struct{}, maxLogStreams)
	route(s, access.Admin, huma.Operation{
		OperationID: "follow-logs", Method: http.MethodGet, Path: "/logs", Summary: "Follow the log", Tags: []string{monitoringTag},
		Responses: s.streamResponses(map[string]reflect.Type{"message": reflect.TypeFor[logs.Line](), "missed": reflect.TypeFor[Missed]()}),
	}, func(_ context.Context, in *logsInput) (*huma.StreamResponse, error) {
		if _, err := logs.Find(in.Module, false); err != nil && in.Module != "" {
			return nil, badParameter("query.module", err.Error())
		}
		if err := s.knownVRF(in.VRF); err != nil {
			return nil, err
		}
		lines, filter := s.Logs.Lines, in.filter(in.Module)
		noID := func(uint64) string { return "" }
		return following[logs.Line]{lines, lines.Before(in.Recent, filter.Matches), in.Follow, noID, func(out *stream, batch feed.Batch[logs.Line]) {
			if batch.Missed > 0 {
				emit(out, "missed", "", Missed{batch.Missed})
			}
			for _, line := range batch.Entries {
				if filter.Matches(line) {
					emit(out, "message", "", line)
				}
			}
		}}.respond(seats)
	})
}

func (s *server) serveDebug() {
	operation := func(id, method, path, summary string) huma.Operation {
		return huma.Operation{OperationID: id, Method: method, Path: path, Summary: summary, Tags: []string{monitoringTag}}
	}
	route(s, access.Admin, operation("list-debug", http.MethodGet, "/debug", "List the debug switches that are on"),
		func(context.Context, *struct{}) (*answer[[]logs.Switch], error) {
			return &answer[[]logs.Switch]{s.Logs.Switches()}, nil
		})
	route(s, access.Admin, operation("put-debug", http.MethodPut, "/debug/{module}", "Turn on a module's debug lines"), s.debugOn)
	route(s, access.Admin, operation("delete-debug", http.MethodDelete, "/debug/{module}", "Turn off a module's debug switches"),
		func(_ context.Context, in *switchInput) (*struct{}, error) {
			if _, err := logs.Find(in.Module, true); err != nil {
				return nil, huma.Error404NotFound(err.Error())
			}
			if s.Logs.TurnOff(in.filter(in.Module)) == 0 {
				return nil, huma.Error404NotFound("no such debug switch is on")
			}
			return &struct{}{}, nil
		})
	route(s, access.Admin, operation("delete-all-debug", http.MethodDelete, "/debug", "Turn off every debug switch"),
		func(context.Context, *struct{}) (*struct{}, error) {
			s.Logs.TurnOff(logs.Filter{})
			return &struct{}{}, nil
		})
}

type debugInput struct {
	Module string `path:"module" doc:"ospf, ldp, bgp, bfd, l2vpn or kernel."`
	LineScope
	For string `query:"for" doc:"Turn it off again after this long, such as 10m."`
}

func (s *server) debugOn(_ context.Context, in *debugInput) (*answer[logs.Switch], error) {
	module, unknown := logs.Find(in.Module, true)
	period, err := time.ParseDuration(in.For)
	switch {
	case unknown != nil:
		return nil, huma.Error404NotFound(unknown.Error())
	case in.VRF != "" && !module.ByVRF:
		return nil, badParameter("query.vrf", fmt.Sprintf("the debug lines of %s name no VRF", module.Name))
	case in.Neighbor.IsValid() && !module.ByNeighbor:
		return nil, badParameter("query.neighbor", fmt.Sprintf("the debug lines of %s name no neighbor", module.Name))
	case in.Interface != "" && !module.ByInterface:
		return nil, badParameter("query.interface", fmt.Sprintf("the debug lines of %s name no interface", module.Name))
	case in.For != "" && (err != nil || period <= 0):
		return nil, badParameter("query.for", fmt.Sprintf("%q is not a period; use one such as 90s or 10m", in.For))
	}
	if err := s.knownVRF(in.VRF); err != nil {
		return nil, err
	}
	set, err := s.Logs.TurnOn(in.filter(in.Module), period)
	if err != nil {
		return nil, huma.Error409Conflict(err.Error())
	}
	return &answer[logs.Switch]{set}, nil
}
