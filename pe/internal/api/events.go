package api

import (
	"context"
	"net/http"
	"net/netip"
	"reflect"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/feed"
)

const maxEventStreams = 64

// A Resync tells a client that it has lost events, and should read the state again.
type Resync struct {
	Reason string `json:"reason" doc:"Why events were lost."`
}

type eventsInput struct {
	StreamStart
	LastID   string     `header:"Last-Event-ID" doc:"Start after the event with this ID, whatever recent says."`
	Types    []string   `query:"type" enum:"commit,service,adjacency,session,link,wire,switchover,limit" doc:"Only events of these types."`
	Severity string     `query:"severity" enum:"info,warning,error" doc:"Only events of this severity and above."`
	Service  string     `query:"service" pattern:"^(vrfs|pseudowires|vpls)/[^/]+$" patternDescription:"vrfs/NAME, pseudowires/NAME or vpls/NAME" doc:"Only events of this service, which need not exist yet."`
	VRF      string     `query:"vrf" doc:"Only events of this VRF, which need not exist yet, or with global those of none."`
	Neighbor netip.Addr `query:"neighbor" doc:"Only events of the neighbor with this router ID or address."`
}

func (s *server) serveEvents() {
	seats := make(chan struct{}, maxEventStreams)
	route(s, access.Viewer, huma.Operation{
		OperationID: "follow-events", Method: http.MethodGet, Path: "/events", Summary: "Follow the events", Tags: []string{monitoringTag},
		Responses: s.streamResponses(map[string]reflect.Type{"message": reflect.TypeFor[events.Event](), "resync": reflect.TypeFor[Resync]()}),
	}, func(_ context.Context, in *eventsInput) (*huma.StreamResponse, error) {
		history := s.Events
		filter := events.Filter{Types: in.Types, Severity: in.Severity, Service: in.Service, VRF: in.VRF, Neighbor: addressText(in.Neighbor)}
		var lost string
		after, known := history.Number(in.LastID)
		if in.LastID == "" {
			after = history.Feed.Before(in.Recent, filter.Matches)
		} else if !known {
			after, lost = history.Feed.Last(), "that ID is not from this run of the daemon"
		}
		return following[events.Event]{history.Feed, after, in.Follow, history.ID, func(out *stream, batch feed.Batch[events.Event]) {
			if batch.Missed > 0 {
				lost = "the client is too far behind"
			}
			if lost != "" {
				// The state that it will read is newer than the batch.
				emit(out, "resync", history.ID(batch.Last), Resync{lost})
				lost = ""
				return
			}
			for _, e := range batch.Entries {
				if filter.Matches(e) {
					emit(out, "message", e.ID, e)
				}
			}
		}}.respond(seats)
	})
}
