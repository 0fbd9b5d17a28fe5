package api

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"

	"github.com/selvedge-pe/selvedge/pe/internal/feed"
)

const (
	eventStream = "text/event-stream"
	keepAlive   = 15 * time.Second
	// writeTime is how long a client may leave a stream unread once its buffers are full.
	writeTime = time.Minute
)

// StreamStart is the parameters that all streams have. Huma reads an embedded
// type only if it is exported.
type StreamStart struct {
	Recent int  `query:"recent" minimum:"0" doc:"Start with up to this many of the latest entries that the filters select."`
	Follow bool `query:"follow" default:"true" doc:"With false, the stream ends after those."`
}

// streamResponses documents a stream: the data of each event, by the event's name.
func (s *server) streamResponses(data map[string]reflect.Type) map[string]*huma.Response {
	var messages []*huma.Schema
	for _, name := range slices.Sorted(maps.Keys(data)) {
		messages = append(messages, &huma.Schema{
			Title: name, Type: huma.TypeObject, Required: []string{"event", "data"},
			Properties: map[string]*huma.Schema{
				"id":    {Type: huma.TypeString},
				"event": {Type: huma.TypeString, Const: name},
				"data":  s.api.OpenAPI().Components.Schemas.Schema(data[name], true, name),
			},
		})
	}
	return map[string]*huma.Response{"200": {
		Description: "Server-sent events, each with one line of JSON as its data.",
		Content:     map[string]*huma.MediaType{eventStream: {Schema: &huma.Schema{Type: huma.TypeArray, Items: &huma.Schema{OneOf: messages}}}},
	}}
}

// A stream writes server-sent events. After an error it writes nothing more.
type stream struct {
	out     http.ResponseWriter
	control *http.ResponseController
	err     error
}

func (s *stream) write(text string) {
	if s.err == nil {
		_ = s.control.SetWriteDeadline(time.Now().Add(writeTime)) // Only a test's recorder has none.
		_, s.err = s.out.Write([]byte(text))
	}
}

// emit writes one event. JSON has no line breaks, so no text in it can start another.
func emit[T any](s *stream, name, id string, data T) {
	line, err := json.Marshal(data)
	if err != nil {
		s.err = err
	}
	s.write(fmt.Sprintf("%sevent: %s\ndata: %s\n\n", idField(id), name, line))
}

func idField(id string) string {
	if id == "" {
		return ""
	}
	return "id: " + id + "\n"
}

// A following is one client's way through a feed.
type following[T any] struct {
	feed   *feed.Feed[T]
	after  uint64
	follow bool
	// id names a place in the feed, or returns "" if clients cannot resume.
	id   func(number uint64) string
	send func(*stream, feed.Batch[T])
}

// respond streams a feed, if one of the seats is free.
func (f following[T]) respond(seats chan struct{}) (*huma.StreamResponse, error) {
	return seated(seats, "of these streams are open already; close one", func(ctx huma.Context) { f.run(openStream(ctx), ctx.Context().Done()) })
}

// seated holds a seat while it answers. If none is free, the complaint follows their number.
func seated(seats chan struct{}, complaint string, answer func(huma.Context)) (*huma.StreamResponse, error) {
	select {
	case seats <- struct{}{}:
	default:
		refusal := huma.Error429TooManyRequests(fmt.Sprintf("%d %s", cap(seats), complaint))
		return nil, huma.ErrorWithHeaders(refusal, http.Header{"Retry-After": {"10"}})
	}
	return &huma.StreamResponse{Body: func(ctx huma.Context) {
		defer func() { <-seats }()
		answer(ctx)
	}}, nil
}

func openStream(ctx huma.Context) *stream {
	ctx.SetHeader("Content-Type", eventStream)
	ctx.SetHeader("Cache-Control", "no-store")
	writer := humagin.Unwrap(ctx).Writer
	out := &stream{out: writer, control: http.NewResponseController(writer)}
	_ = out.control.SetReadDeadline(time.Time{}) // The server's would end the request.
	return out
}

func (f following[T]) run(out *stream, ended <-chan struct{}) {
	pulse := time.NewTicker(keepAlive)
	defer pulse.Stop()
	for quiet := true; ; {
		batch := f.feed.After(f.after)
		f.send(out, batch)
		f.after = batch.Last
		if quiet {
			// The ID lets a client that has been sent nothing resume from here.
			out.write(": alive\n" + idField(f.id(f.after)) + "\n")
		}
		if out.err != nil || out.control.Flush() != nil || !f.follow {
			return
		}
		select {
		case <-batch.More:
			quiet = false
		case <-pulse.C:
			quiet = true
		case <-ended: // by the client, the loss of its credentials, or the daemon
			return
		}
	}
}
