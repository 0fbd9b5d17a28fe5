package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
)

// A Problem is every error's answer (RFC 9457). Unlike huma's own, it repeats
// no value from the request, which could be a password.
type Problem struct {
	Title  string  `json:"title" doc:"The status in words."`
	Status int     `json:"status" doc:"The HTTP status."`
	Detail string  `json:"detail" doc:"What is wrong, and how to mend it."`
	Errors []Fault `json:"errors,omitempty" doc:"Each field that is wrong, up to 100."`
}

// A Fault is one wrong field.
type Fault struct {
	Message  string `json:"message" doc:"What is wrong with it."`
	Location string `json:"location,omitempty" doc:"Where it is, such as body.peers.0.pw-id or query.wait; for the daemon's file, its name, line and key."`
	Pointer  string `json:"pointer,omitempty" doc:"For a field of the body: its JSON pointer, which keeps a key with dots in one piece."`
	Line     int    `json:"line,omitzero" doc:"Its line in the body."`
}

const maxFaults = 100

func (p *Problem) Error() string { return p.Detail }

// GetStatus implements huma.StatusError.
func (p *Problem) GetStatus() int { return p.Status }

// ContentType implements huma.ContentTypeFilter.
func (*Problem) ContentType(string) string { return "application/problem+json" }

func init() {
	huma.NewError = func(status int, detail string, causes ...error) huma.StatusError {
		var faults []Fault
		for _, cause := range causes {
			if field, ok := errors.AsType[*huma.ErrorDetail](cause); ok {
				faults = append(faults, Fault{Message: field.Message, Location: field.Location})
			} else if cause != nil {
				faults = append(faults, Fault{Message: cause.Error()})
			}
		}
		if len(faults) > 0 {
			return withFaults(status, faults)
		}
		return &Problem{Title: http.StatusText(status), Status: status, Detail: detail}
	}
}

func withFaults(status int, faults []Fault) *Problem {
	p := &Problem{Title: http.StatusText(status), Status: status, Detail: faults[0].Message, Errors: faults[:min(len(faults), maxFaults)]}
	if place := strings.TrimPrefix(faults[0].Location, "body."); place != "" && place != "body" {
		p.Detail = place + ": " + p.Detail
	}
	if len(faults) > 1 {
		p.Detail += fmt.Sprintf(" (and %d more)", len(faults)-1)
	}
	return p
}

// wrong is the error for one parameter, such as "query.wait".
func wrong(location, format string, args ...any) error {
	return withFaults(http.StatusUnprocessableEntity, []Fault{{Location: location, Message: fmt.Sprintf(format, args...)}})
}

var pointerEscapes = strings.NewReplacer("~", "~0", "/", "~1")

func invalid(status int, found config.Error) *Problem {
	faults := make([]Fault, len(found))
	for i, p := range found {
		faults[i] = Fault{Message: p.Message, Location: p.Place()}
		if p.File == "" {
			faults[i].Location, faults[i].Line = strings.Join(append([]string{"body"}, p.Path...), "."), p.Line
			for _, key := range p.Path {
				faults[i].Pointer += "/" + pointerEscapes.Replace(key)
			}
		}
	}
	return withFaults(status, faults)
}

var statusOfCause = map[commit.Cause]int{
	commit.Missing: http.StatusNotFound, commit.Stale: http.StatusPreconditionFailed, commit.Conflict: http.StatusConflict,
	commit.Forbidden: http.StatusForbidden, commit.Unstored: http.StatusInsufficientStorage, commit.Stopping: http.StatusServiceUnavailable,
}

// problemOf gives an error of the commit log its status. Others pass as they are.
func problemOf(err error) error {
	if refusal, ok := errors.AsType[commit.Refusal](err); ok {
		return huma.NewError(statusOfCause[refusal.Cause], refusal.Reason)
	}
	if conflict, ok := errors.AsType[commit.FileConflict](err); ok {
		return invalid(http.StatusConflict, conflict.Keys)
	}
	if found, ok := errors.AsType[config.Error](err); ok {
		return invalid(http.StatusUnprocessableEntity, found)
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return huma.Error503ServiceUnavailable("the router is stopping, or did not answer in time")
	}
	return err
}
