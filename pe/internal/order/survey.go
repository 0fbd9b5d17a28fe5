package order

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func (p *pe) identify(ctx context.Context) error {
	var rows []struct {
		ID netip.Addr `json:"router-id"`
	}
	if _, err := ask(ctx, p, client.Request{Path: "/state/status"}, &rows); err != nil {
		return err
	}
	if len(rows) != 1 || !rows[0].ID.IsValid() {
		return errors.New("it does not give its router ID")
	}
	p.id = rows[0].ID
	return nil
}

// survey finds what the order has on the router. The revisions come first: if
// one expires in between, the run must not take its services to be there for good.
func (p *pe) survey(ctx context.Context) error {
	if err := p.findPending(ctx); err != nil {
		return err
	}
	p.owned = map[model.Key]uint64{}
	for _, kind := range model.Kinds {
		found, _, err := list[api.Service](ctx, p, "/"+string(kind), url.Values{"label": {ownerLabel + "=" + p.order}})
		if err != nil {
			return err
		}
		for _, service := range found {
			p.owned[model.Key{Kind: kind, Name: service.Name}] = service.Revision
		}
	}
	return p.checkOthers(ctx)
}

// checkOthers fails if somebody else's pending revision has taken a service from
// the order. No dry run would meet that service, and a revert would bring it back.
func (p *pe) checkOthers(ctx context.Context) error {
	for _, r := range p.others {
		var missing []model.Key
		for _, part := range r.Parts {
			key, _ := model.ParseKey(part)
			if _, owned := p.owned[key]; !owned && p.mayHaveMade(key) {
				missing = append(missing, key)
			}
		}
		if len(missing) == 0 {
			continue
		}
		var before servicesNotes
		earlier := client.Request{Path: "/config", Query: url.Values{"revision": {fmt.Sprint(r.Number - 1)}}}
		if _, err := ask(ctx, p, earlier, &before); err != nil {
			return errors.Join(heldBy(r.Number), err)
		}
		if slices.ContainsFunc(missing, func(key model.Key) bool { return before.of(key).Labels[ownerLabel] == p.order }) {
			return heldBy(r.Number)
		}
	}
	return nil
}

// mayHaveMade reports whether a service has the order's name, or that of a spoke's VRF.
func (p *pe) mayHaveMade(key model.Key) bool {
	return key.Name == p.order || key.Kind == model.KindVRF && strings.HasPrefix(key.Name, p.order+"-")
}

// servicesNotes is what the survey reads of a whole configuration.
type servicesNotes struct {
	VRFs        map[string]model.Notes `json:"vrfs"`
	Pseudowires map[string]model.Notes `json:"pseudowires"`
	VPLS        map[string]model.Notes `json:"vpls"`
}

func (s servicesNotes) of(key model.Key) model.Notes {
	return map[model.Kind]map[string]model.Notes{model.KindVRF: s.VRFs, model.KindPseudowire: s.Pseudowires, model.KindVPLS: s.VPLS}[key.Kind][key.Name]
}

func heldBy(revision uint64) error {
	return fmt.Errorf("somebody else's revision %d is pending on the order's services; confirm or revert it first", revision)
}

func (p *pe) findPending(ctx context.Context) error {
	asked := time.Now()
	revisions, clock, err := list[commit.Revision](ctx, p, "/revisions", url.Values{"pending": {"true"}})
	if err != nil {
		return err
	}
	p.pending, p.others = nil, nil
	for _, r := range revisions {
		if r.Comment != p.comment() {
			p.others = append(p.others, r)
			continue
		}
		if expires := asked.Add(r.ConfirmBy.Sub(clock)); p.pending == nil || expires.Before(p.expires) {
			p.expires = expires
		}
		p.pending = append(p.pending, r.Number)
	}
	return nil
}

// list reads every page of a list. It also returns the time by the router's clock.
func list[T any](ctx context.Context, p *pe, path string, query url.Values) (all []T, clock time.Time, _ error) {
	for query != nil {
		var page []T
		header, err := ask(ctx, p, client.Request{Path: path, Query: query}, &page)
		if err != nil {
			return nil, clock, err
		}
		if clock, err = http.ParseTime(header.Get("Date")); err != nil {
			clock = time.Now()
		}
		all, query = append(all, page...), client.NextPage(header)
	}
	return all, clock, nil
}
