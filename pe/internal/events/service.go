package events

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

const (
	lookPeriod = time.Second
	// commitDelay gathers a burst of commits into one look.
	commitDelay = 200 * time.Millisecond
	removed     = "removed"
)

type verdict struct{ state, reason string }

// Watch makes an event of each change in a service's state or reason, until ctx ends.
func (h *History) Watch(ctx context.Context, services func(context.Context) ([]router.ServiceRow, error)) {
	var known map[model.Key]verdict
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookPeriod):
		case <-h.committed:
			select {
			case <-ctx.Done():
				return
			case <-time.After(commitDelay):
			}
		}
		// A module that is restarting will answer the next look.
		if rows, err := services(ctx); err == nil && ctx.Err() == nil {
			known = h.compare(known, rows)
		}
	}
}

// compare uses up the old verdicts, and returns the new.
func (h *History) compare(old map[model.Key]verdict, rows []router.ServiceRow) map[model.Key]verdict {
	next := make(map[model.Key]verdict, len(rows))
	for _, row := range rows {
		key, now := model.Key{Kind: row.Kind, Name: row.Name}, verdict{row.State, row.Reason}
		if next[key] = now; now != old[key] {
			h.add(serviceEvent(key, now))
		}
		delete(old, key)
	}
	for _, key := range slices.SortedFunc(maps.Keys(old), model.Key.Compare) {
		h.add(serviceEvent(key, verdict{state: removed}))
	}
	return next
}

func serviceEvent(key model.Key, v verdict) Event {
	e := Event{
		Time: time.Now(), Type: Service, Severity: info, Service: key.String(), State: v.state, Reason: v.reason,
		Message: fmt.Sprintf("%s %s is %s", key.Kind.Noun(), key.Name, v.state),
	}
	if v.state == down {
		e.Severity = warning
	}
	if key.Kind == model.KindVRF {
		e.VRF = key.Name
	}
	return e
}
