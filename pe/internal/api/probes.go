package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/negotiation"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/internal/oam"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// A Tool is a kind of ping or traceroute. Its route, its command and its page all
// follow from its entry in Tools and the tags of its request, whose first key is the target.
type Tool struct {
	Name       string // as typed after "selvedge"
	Title, Doc string
	Request    reflect.Type

	prepare func(context.Context, *server, *config.Tree, config.Problems) (*oam.Test, error)
}

// Path is where the API serves the tool, below [Root].
func (t Tool) Path() string { return "/" + strings.ReplaceAll(t.Name, " ", "/") }

// Tools lists every tool.
var Tools = []Tool{
	tool("ping", "Ping", "Ping an address in a VRF or the global table", func(_ context.Context, s *server, r oam.Ping, p config.Problems) (*oam.Test, error) {
		s.findTable(&r.Host, p)
		return s.Router.OAM.Ping(r, p)
	}),
	tool("traceroute", "Traceroute", "Trace the route to an address in a VRF or the global table", func(_ context.Context, s *server, r oam.Traceroute, p config.Problems) (*oam.Test, error) {
		s.findTable(&r.Host, p)
		return s.Router.OAM.Traceroute(r, p)
	}),
	tool("ping lsp", "LSP ping", "Check that an LDP prefix's label path reaches its egress", func(_ context.Context, s *server, r oam.LSPPing, p config.Problems) (*oam.Test, error) {
		return s.Router.OAM.PingLSP(r, p)
	}),
	tool("traceroute lsp", "LSP traceroute", "Follow an LDP prefix's label path, and check each router's label", func(_ context.Context, s *server, r oam.LSPTraceroute, p config.Problems) (*oam.Test, error) {
		return s.Router.OAM.TraceLSP(r, p)
	}),
	tool("ping pseudowire", "Pseudowire ping", "Check that a pseudowire reaches its far PE, by VCCV", wirePing(model.KindPseudowire)),
	tool("ping vpls", "VPLS ping", "Check that a wire of a VPLS reaches its far PE, by VCCV", wirePing(model.KindVPLS)),
}

type preparer[Request any] func(context.Context, *server, Request, config.Problems) (*oam.Test, error)

func tool[Request any](name, title, doc string, prepare preparer[Request]) Tool {
	return Tool{name, title, doc, reflect.TypeFor[Request](), func(ctx context.Context, s *server, tree *config.Tree, p config.Problems) (*oam.Test, error) {
		request := config.DecodeTree[Request](tree, p)
		if err := p.Err(); err != nil {
			return nil, err
		}
		return prepare(ctx, s, *request, p)
	}}
}

func (s *server) findTable(h *oam.Host, p config.Problems) {
	if vrf, err := s.tableNamed(h.VRF); err != nil {
		p.At("vrf").Addf("%v", err)
	} else if vrf != nil {
		h.VRF = *vrf
	}
}

func wirePing(kind model.Kind) preparer[oam.WirePing] {
	return func(ctx context.Context, s *server, r oam.WirePing, p config.Problems) (*oam.Test, error) {
		if key := (model.Key{Kind: kind, Name: r.Name}); s.Router.Part(key) == nil {
			p.At("name").Addf("%v", noSuch(key))
			return nil, p.Err()
		}
		list := s.Router.L2VPN.Pseudowires
		if kind == model.KindVPLS {
			list = s.Router.L2VPN.VPLS
		}
		ends, err := list(ctx, r.Name)
		if err != nil {
			return nil, err
		}
		var wires []nsm.WireKey
		for _, end := range ends {
			if end.Peer.IsValid() {
				wires = append(wires, nsm.WireKey{Peer: end.Peer, ID: end.ID})
			}
		}
		return s.Router.OAM.PingWire(r, wires, p)
	}
}

const (
	maxTests    = 8
	maxTestBody = 1 << 20
)

type testRequest struct {
	Document
	Accept string `header:"Accept" doc:"text/event-stream for the plan, each probe as it ends, and then the report."`
}

func (s *server) serveTools() {
	seats := make(chan struct{}, maxTests)
	for _, t := range Tools {
		responses := s.streamResponses(map[string]reflect.Type{
			"plan": reflect.TypeFor[oam.Plan](), "probe": reflect.TypeFor[oam.Probe](), "report": reflect.TypeFor[oam.Report](), "problem": reflect.TypeFor[Problem](),
		})
		responses["200"].Description = "The test has run, whether or not the path works."
		responses["200"].Content[jsonType] = &huma.MediaType{Schema: s.api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[oam.Report](), true, "")}
		route(s, access.Provisioner, huma.Operation{
			OperationID: strings.ReplaceAll(t.Name, " ", "-"), Method: http.MethodPost, Path: t.Path(), Summary: t.Doc, Tags: []string{"Diagnosis"},
			Description: fmt.Sprintf("A test may take %v, and ends when the client goes. The status is 409 if there is no way to send, and 429 while %d tests run.", oam.MaxDuration, maxTests),
			Responses:   responses,
		}, func(ctx context.Context, in *testRequest) (*huma.StreamResponse, error) {
			test, err := s.prepareTest(ctx, t, in)
			if err != nil {
				return nil, err
			}
			access.NoteTest(ctx, test.Title)
			return seated(seats, "tests are running already; wait for one", func(ctx huma.Context) {
				if negotiation.SelectQValueFast(in.Accept, []string{jsonType, eventStream}) == eventStream {
					streamTest(ctx.Context(), openStream(ctx), test)
				} else {
					s.reportTest(ctx, test)
				}
			})
		}).RequestBody = &huma.RequestBody{Required: true, Content: contents(jsonType, s.schemas.Of(t.Request))}
	}
}

func (s *server) prepareTest(ctx context.Context, t Tool, in *testRequest) (*oam.Test, error) {
	p := config.NewProblems("")
	tree, _, err := in.read(maxTestBody, p)
	if err != nil {
		return nil, err
	}
	// A service that has just been committed is to be found.
	if err := s.Router.Settle(ctx); err != nil {
		return nil, problemOf(err)
	}
	test, err := t.prepare(ctx, s, tree, p)
	if refusal, ok := errors.AsType[oam.Refusal](err); ok {
		return nil, huma.Error409Conflict(refusal.Error())
	}
	return test, problemOf(err)
}

func testFailure(err error) huma.StatusError {
	return huma.Error503ServiceUnavailable("the test has stopped: " + err.Error())
}

func (s *server) reportTest(ctx huma.Context, test *oam.Test) {
	report, err := test.Run(ctx.Context(), func(oam.Probe) {})
	if err != nil {
		_ = huma.WriteErr(s.api, ctx, http.StatusServiceUnavailable, testFailure(err).Error()) // The client may have gone.
		return
	}
	ctx.SetHeader("Content-Type", jsonType)
	_ = s.api.Marshal(ctx.BodyWriter(), jsonType, report) // Likewise.
}

func streamTest(ctx context.Context, out *stream, test *oam.Test) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	flush := func() {
		if out.err != nil || out.control.Flush() != nil {
			cancel()
		}
		_ = out.control.SetWriteDeadline(time.Time{}) // The next probe may be longer in coming.
	}
	emit(out, "plan", "", test.Plan)
	flush()
	report, err := test.Run(ctx, func(p oam.Probe) {
		emit(out, "probe", "", p)
		flush()
	})
	if err != nil {
		emit(out, "problem", "", testFailure(err))
	} else {
		emit(out, "report", "", report)
	}
}
