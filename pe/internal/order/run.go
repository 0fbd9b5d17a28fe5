package order

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
)

const (
	// MaxWait is the longest that a router will wait for a service.
	MaxWait = 5 * time.Minute
	// holdTime, and the wait, is how long a router keeps a commit that is not confirmed.
	holdTime = 3 * time.Minute
	// spareTime, and the wait, is what an earlier run's commit must have left to be taken over.
	spareTime = 90 * time.Second
)

// Options say what to do with an order.
type Options struct {
	// Delete removes the VPN from every router.
	Delete bool
	// DryRun prints the differences, and changes nothing.
	DryRun bool
	// Wait, unless it is zero, is how long the services have to come up.
	Wait time.Duration
}

type run struct {
	Options
	order *Order
	pes   []*pe

	printing sync.Mutex
	out      io.Writer
}

// Run carries an order out on its routers, and reports to out. An error says in
// what state they are left. If ctx ends before the confirmations begin, all revert.
func (o *Order) Run(ctx context.Context, callers map[string]Caller, options Options, out io.Writer) error {
	r := &run{Options: options, order: o, out: out}
	for _, name := range sorted(o.Routers) {
		r.pes = append(r.pes, &pe{Caller: callers[name], name: name, order: o.Name})
	}
	err := r.prepare(ctx)
	if options.DryRun {
		if err == nil {
			r.printPreview()
		}
		return err
	}
	if err == nil {
		err = r.commit(ctx)
	}
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	ctx = context.WithoutCancel(ctx)
	if err != nil {
		return r.abandon(ctx, err)
	}
	return r.confirm(ctx)
}

// everywhere takes a step on all routers at once. Each line of its error names one.
func (r *run) everywhere(step func(*pe) error) error {
	errs := make([]error, len(r.pes))
	var steps sync.WaitGroup
	for i, p := range r.pes {
		steps.Go(func() {
			if err := step(p); err != nil {
				errs[i] = errors.New(p.name + ": " + strings.ReplaceAll(err.Error(), "\n", "\n"+p.name+": "))
			}
		})
	}
	steps.Wait()
	return errors.Join(errs...)
}

func (r *run) printf(format string, args ...any) {
	r.printing.Lock()
	defer r.printing.Unlock()
	fmt.Fprintln(r.out, config.Printable(fmt.Sprintf(format, args...)))
}

func (r *run) prepare(ctx context.Context) error {
	err := r.everywhere(func(p *pe) error {
		if err := p.identify(ctx); err != nil {
			return err
		}
		return p.survey(ctx)
	})
	if err != nil {
		return err
	}
	ids, names := map[string]netip.Addr{}, map[netip.Addr]string{}
	for _, p := range r.pes {
		if other, twice := names[p.id]; twice {
			return fmt.Errorf("%s and %s both have the router ID %s; list each router once", other, p.name, p.id)
		}
		ids[p.name], names[p.id] = p.id, p.name
	}
	return r.everywhere(func(p *pe) (err error) {
		if !r.Delete {
			if p.wanted, err = r.order.part(p.name, ids); err != nil {
				return err
			}
		}
		return r.rehearse(ctx, p)
	})
}

// rehearse makes the dry run, and deals with what an earlier run left pending.
func (r *run) rehearse(ctx context.Context, p *pe) error {
	err := p.dryRun(ctx)
	if len(p.pending) == 0 || err != nil && status(err) != http.StatusConflict {
		return err
	}
	fits := err == nil && !p.preview.Changed
	switch {
	case r.DryRun && fits:
		return nil
	case r.DryRun:
		return fmt.Errorf("an earlier run has left revision %d pending, with other changes; a real run reverts it first, and until then there is no dry run", p.pending[0])
	case fits && time.Until(p.expires) >= r.Wait+spareTime:
		p.touched = true
		return nil
	}
	// One that has just expired may be refused, so what counts is whether it has gone.
	earlier, refusal := p.pending[0], p.settle(ctx, "revert")
	if err := p.survey(ctx); err != nil {
		return err
	}
	if len(p.pending) > 0 {
		return errors.Join(fmt.Errorf("revision %d of another run is still pending", p.pending[0]), refusal)
	}
	r.printf("%s: reverted revision %d, which an earlier run had left pending", p.name, earlier)
	return p.dryRun(ctx)
}

func (r *run) printPreview() {
	for _, p := range r.pes {
		switch {
		case len(p.pending) > 0:
			r.printf("%s: would finish revision %d, which an earlier run has left pending", p.name, p.pending[0])
		case !p.preview.Changed:
			r.printf("%s: no change", p.name)
		default:
			r.printf("%s: would change %s", p.name, strings.Join(p.preview.Parts, ", "))
			for line := range strings.Lines(p.preview.Diff) {
				r.printf("%s", strings.TrimSuffix(line, "\n"))
			}
		}
	}
}

// commit returns nil once nothing is left but to confirm.
func (r *run) commit(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := r.everywhere(func(p *pe) error { return p.commit(ctx, holdTime+r.Wait) }); err != nil {
		return err
	}
	if r.Wait > 0 {
		r.printf("every router has taken its part; waiting up to %v for the services", r.Wait)
		deadline := time.Now().Add(r.Wait)
		if err := r.everywhere(func(p *pe) error { return p.await(ctx, deadline) }); err != nil {
			return err
		}
	}
	return r.everywhere(func(p *pe) error {
		if len(p.pending) > 0 && time.Until(p.expires) < callTime {
			return fmt.Errorf("the run has been so slow that revision %d could expire before it is confirmed", p.pending[0])
		}
		return ctx.Err()
	})
}

func (r *run) abandon(ctx context.Context, cause error) error {
	stuck := r.everywhere(func(p *pe) error {
		if !p.touched {
			if len(p.pending) > 0 {
				r.printf("%s: revision %d of an earlier run may still be pending, and then reverts by itself", p.name, p.pending[0])
			}
			return nil
		}
		if err := p.revert(ctx); err != nil {
			return fmt.Errorf("not reverted (%w); if it has taken its part, it reverts by itself in about %v", err, max(time.Until(p.expires), 0).Round(time.Second))
		}
		for _, revision := range p.pending {
			r.printf("%s: reverted revision %d", p.name, revision)
		}
		return nil
	})
	return errors.Join(cause, stuck, fmt.Errorf("order %s has failed, and no router keeps anything of this run", r.order.Name))
}

func (r *run) confirm(ctx context.Context) error {
	lost := r.everywhere(func(p *pe) error {
		switch err := p.confirm(ctx); {
		case status(err) == http.StatusConflict:
			return fmt.Errorf("revision %d was reverted before it could be confirmed", p.pending[0])
		case err != nil:
			return fmt.Errorf("revision %d may not be confirmed (%w); if not, the router reverts it in about %v", p.pending[0], err, max(time.Until(p.expires), 0).Round(time.Second))
		}
		p.done = true
		return nil
	})
	for _, p := range r.pes {
		if p.done && len(p.pending) == 0 {
			r.printf("%s: no change", p.name)
		} else if p.done {
			r.printf("%s: confirmed revision %d", p.name, p.pending[0])
		}
	}
	switch {
	case lost != nil:
		return errors.Join(lost, fmt.Errorf("order %s is incomplete: the routers that confirmed keep their parts; run this command again to finish it", r.order.Name))
	case r.Delete:
		r.printf("order %s is removed", r.order.Name)
	case r.Wait > 0:
		r.printf("order %s is in place, and up", r.order.Name)
	default:
		r.printf("order %s is in place", r.order.Name)
	}
	return nil
}
