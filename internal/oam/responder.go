package oam

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/time/rate"

	"github.com/selvedge-pe/selvedge/internal/loop"
	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

const (
	// refilterDelay gathers a burst of new labels into one filter.
	refilterDelay = 20 * time.Millisecond
	retryDelay    = 5 * time.Second
	// floodPause follows each request over the limit, so that the kernel drops most of a flood.
	floodPause = time.Millisecond
)

// A responder's loop owns the taps and answers what they hear.
type responder struct {
	*Module
	loop     *loop.Loop
	settings settings
	labels   *serviceLabels
	filter   []bpf.Instruction
	refilter *loop.Timer
	retry    *loop.Timer

	listeners map[string]*listener
	readers   sync.WaitGroup
	// links names every link that the daemon manages, by index.
	links   map[int]string
	indexes map[string]int
}

// A listener is one provider link's tap.
type listener struct {
	name    string
	index   int
	tap     Tap
	limiter *rate.Limiter
	*counters
}

func newResponder(m *Module) *responder {
	r := &responder{
		Module: m, loop: loop.New(), settings: m.settings(), labels: newServiceLabels(m.bus),
		listeners: map[string]*listener{}, links: map[int]string{}, indexes: map[string]int{},
	}
	r.filter = requestFilter(nil) // No label passes until the bus has been read.
	r.refilter, r.retry = r.loop.NewTimer(r.renewFilter), r.loop.NewTimer(r.reviewAll)
	return r
}

func (r *responder) run(ctx context.Context) {
	defer func() {
		for _, l := range r.listeners {
			r.stopListening(l)
		}
		r.readers.Wait()
	}()
	defer watchKeys(&r.applied, r.loop, func(struct{}) { r.settings = r.Module.settings(); r.reviewAll() })()
	defer watchKeys(&r.bus.Devices, r.loop, r.review)()
	defer watchKeys(&r.bus.Links, r.loop, r.review)()
	defer watchKeys(&r.bus.Wires.Offers, r.loop, r.wireChanged)()
	defer watchKeys(&r.bus.Wires.Signals, r.loop, r.wireChanged)()
	defer r.bus.LabelRoutes.Watch(r.loop, func(batch nsm.Batch[mpls.Label, nsm.LabelRoute]) {
		for _, change := range batch.Changes {
			if r.labels.noteRoute(change.Key, change.Value) {
				r.refilter.Within(refilterDelay)
			}
		}
	})()
	r.refilter.Within(refilterDelay)
	r.loop.Run(ctx)
}

func watchKeys[K comparable, V any](topic *nsm.Topic[K, V], on *loop.Loop, changed func(K)) (cancel func()) {
	return topic.Watch(on, func(batch nsm.Batch[K, V]) {
		for _, change := range batch.Changes {
			changed(change.Key)
		}
	})
}

func (r *responder) wireChanged(key nsm.WireKey) {
	if r.labels.noteWire(key) {
		r.refilter.Within(refilterDelay)
	}
}

func (r *responder) renewFilter() {
	r.filter = requestFilter(r.labels.sets())
	for _, l := range r.listeners {
		if err := l.tap.Filter(r.filter); err != nil {
			r.broke(l, err)
		}
	}
}

func (r *responder) reviewAll() {
	for name := range r.ports.Snapshot() {
		r.review(name)
	}
}

// providerLink returns a link that faces the core, up or not.
func (m *Module) providerLink(name string) (nsm.Interface, bool) {
	device, configured := m.bus.Devices.Get(name)
	link, _ := m.bus.Links.Get(name)
	return link, configured && device.Role == nsm.Provider && !link.Loopback
}

// review makes a link's listener, and its row, what they should be.
func (r *responder) review(name string) {
	link, provider := r.providerLink(name)
	if old := r.indexes[name]; r.links[old] == name {
		delete(r.links, old)
	}
	if delete(r.indexes, name); link.Index != 0 {
		r.links[link.Index], r.indexes[name] = name, link.Index
	}

	l, wanted := r.listeners[name], provider && link.Up && r.settings.Responder
	if l != nil && (!wanted || l.index != link.Index) {
		r.stopListening(l)
		l = nil
	}
	if !provider {
		r.ports.Delete(name)
		return
	}
	old, _ := r.ports.Get(name)
	port := portState{counters: cmp.Or(old.counters, &counters{})}
	switch limit := int(r.settings.RateLimit); {
	case !r.settings.Responder:
		port.reason = "oam.responder is false"
	case !link.Up:
		port.reason = "the link is down: " + cmp.Or(link.Reason, "it is not set up yet")
	case l != nil:
		l.limiter.SetLimit(rate.Limit(limit))
		l.limiter.SetBurst(limit)
	default:
		if err := r.listen(&listener{name: name, index: link.Index, limiter: rate.NewLimiter(rate.Limit(limit), limit), counters: port.counters}); err != nil {
			port.reason = r.cannotListen(name, err)
		}
	}
	r.ports.Set(name, port)
}

func (r *responder) listen(l *listener) (err error) {
	if l.tap, err = r.net.Tap(l.index, r.filter); err == nil {
		r.listeners[l.name] = l
		r.readers.Go(func() { r.read(l) })
	}
	return err
}

func (r *responder) stopListening(l *listener) {
	delete(r.listeners, l.name)
	_ = l.tap.Close() // Nothing was written to it.
}

func (r *responder) cannotListen(name string, err error) (reason string) {
	reason = fmt.Sprintf("cannot listen: %v", err)
	if old, _ := r.ports.Get(name); old.reason != reason {
		r.log.Error("echo requests go unanswered", "interface", name, "reason", reason)
	}
	r.retry.Within(retryDelay)
	return reason
}

func (r *responder) broke(l *listener, err error) {
	if r.listeners[l.name] == l {
		r.stopListening(l)
		r.ports.Set(l.name, portState{r.cannotListen(l.name, err), l.counters})
	}
}

func (r *responder) read(l *listener) {
	buffer, complaint := make([]byte, maxPacket), rate.Sometimes{Interval: time.Minute}
	for {
		length, labelled, err := l.tap.Read(buffer)
		if err != nil {
			r.loop.Post(func() { r.broke(l, err) })
			return
		}
		l.limited.Add(l.tap.Overflow())
		if !l.limiter.Allow() {
			l.limited.Add(1)
			complaint.Do(func() { r.log.Warn("echo requests exceed oam.rate-limit", "interface", l.name) })
			time.Sleep(floodPause)
			continue
		}
		packet, received := slices.Clone(buffer[:length]), time.Now()
		if !r.loop.Send(func() { r.heard(l, packet, labelled, received) }) {
			return
		}
	}
}

// heard answers a request, or counts why not.
func (r *responder) heard(l *listener, packet []byte, labelled bool, received time.Time) {
	link, provider := r.providerLink(l.name)
	if !provider || r.listeners[l.name] != l {
		return
	}
	// A label that has just become a customer's must be known as that.
	r.bus.LabelRoutes.CatchUp(r.loop)
	r.bus.Wires.Offers.CatchUp(r.loop)
	r.bus.Wires.Signals.CatchUp(r.loop)

	q, err := r.admit(link, packet, labelled)
	if err == nil {
		err = q.judge()
	}
	if err == nil {
		l.requests.Add(1)
		l.noteVerdict(q)
		err = q.send(received)
	}
	switch {
	case err == nil:
		l.replies.Add(1)
	case !errors.Is(err, errNoReplyWanted):
		l.noteDiscard(err)
	}
}

// ownAddress is what this router calls itself in a reply.
func (r *responder) ownAddress(link nsm.Interface) netip.Addr {
	if own := addressesOf(link.Addresses); len(own) > 0 && !r.owns(nsm.Global, r.settings.routerID) {
		return own[0]
	}
	return r.settings.routerID
}
