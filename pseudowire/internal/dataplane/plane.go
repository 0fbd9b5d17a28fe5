package dataplane

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/cilium/ebpf"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
)

//go:generate go tool bpf2go -type kind -type reason -type hop bpf bpf/forward.c -- -Wall -Werror -mcpu=v2 -idirafter /usr/include/x86_64-linux-gnu -idirafter /usr/include/aarch64-linux-gnu

type plane struct {
	log     *slog.Logger
	kernel  *kernel
	objects bpfObjects
	watch   *watch
	sentry  *sentry
	*ledger

	fromPort, fromFunnel, fromBridge, silence, discard program

	// aside is set while an earlier plane forwards, and strays until all of that is gone.
	aside, strays bool
	due           []check

	funnel       funnel
	ports        map[int]port
	ends         map[ID]*end
	owners       map[entrance]ID
	connections  map[ID]bpfConnection
	kernelLabels map[uint32]uint64
	pathFaults   nsm.Topic[ID, string]

	// mu guards what the watch shares with the caller.
	mu       sync.Mutex
	paths    map[ID]*path
	gateways map[gatewayKey]*gateway
	bridges  map[ID]*bridge
}

// Open loads an empty plane, which stays aside if an earlier one still forwards.
// Its methods are to be called in the same network namespace.
func Open(log *slog.Logger) (Plane, error) {
	k, err := openKernel()
	if err != nil {
		return nil, err
	}
	p := &plane{
		log: log, kernel: k,
		ports: map[int]port{}, ends: map[ID]*end{}, owners: map[entrance]ID{},
		connections: map[ID]bpfConnection{}, kernelLabels: map[uint32]uint64{},
		paths: map[ID]*path{}, gateways: map[gatewayKey]*gateway{}, bridges: map[ID]*bridge{},
	}
	if err := p.start(); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// Sweep removes the filters and devices of a plane that was never closed. Until
// then they go on forwarding.
func Sweep() error {
	k, err := openKernel()
	if err != nil {
		return err
	}
	defer k.close()
	return k.sweep()
}

func (p *plane) start() error {
	left, err := p.kernel.findEstate()
	if err != nil {
		p.log.Warn("cannot take over from the previous run's data plane, and so removes it", "reason", err)
	}
	if p.aside = left != nil; p.aside {
		defer left.counters.Close()
	} else {
		if err := p.kernel.sweep(); err != nil {
			return err
		}
		left = &estate{}
	}
	if err := p.load(left); err != nil {
		return fmt.Errorf("cannot load the eBPF programs: %w", err)
	}
	if p.sentry, err = startSentry(); err != nil {
		return err
	}
	if p.watch, err = startWatch(p); err != nil {
		return err
	}
	return errors.Join(p.addCounters(0), p.keepFunnel())
}

// load shares the earlier plane's counters, unless their layout differs.
func (p *plane) load(left *estate) error {
	spec, err := loadBpf()
	if err != nil {
		return err
	}
	var options ebpf.CollectionOptions
	if left.counters != nil && spec.Maps[bpfMapCounters].Compatible(left.counters) == nil {
		options.MapReplacements = map[string]*ebpf.Map{bpfMapCounters: left.counters}
	}
	if p.ledger, err = newLedger(p.log, left.records); err != nil {
		return err
	}
	if err := spec.LoadAndAssign(&p.objects, &options); err != nil {
		return err
	}
	o := &p.objects
	for known, loaded := range map[*program]*ebpf.Program{
		&p.fromPort: o.FromPort, &p.fromFunnel: o.FromFunnel, &p.fromBridge: o.FromBridge, &p.silence: o.Silence, &p.discard: o.Discard,
	} {
		info, err := loaded.Info()
		if err != nil {
			return err
		}
		known.fd = loaded.FD()
		known.id, _ = info.ID()
	}
	return errors.Join(o.FromPort.BindMap(p.table), o.FromFunnel.BindMap(p.table), o.FromBridge.BindMap(p.table))
}

func (p *plane) Close() error {
	var errs []error
	for link := range p.ports {
		errs = append(errs, p.removePort(link))
	}
	if p.aside || p.strays {
		errs = append(errs, p.kernel.sweep())
	}
	return errors.Join(append(errs, p.kernel.deleteDevices(), p.letGo())...)
}

// letGo does what the end of the process would.
func (p *plane) letGo() error {
	if p.watch != nil {
		p.watch.stop()
	}
	if p.sentry != nil {
		p.sentry.stop()
	}
	if p.ledger != nil {
		p.table.Close()
	}
	p.kernel.close()
	return p.objects.Close()
}

// addCounters keeps those that an end has inherited.
func (p *plane) addCounters(id ID) error {
	return except(p.objects.Counters.Update(id, bpfCounters{}, ebpf.UpdateNoExist), ebpf.ErrKeyExist)
}

func (p *plane) SetKernelLabel(label mpls.Label, switched bool) error {
	if label > mpls.MaxLabel {
		return fmt.Errorf("label %d is above %d", label, mpls.MaxLabel)
	}
	word, bit := uint32(label/64), uint64(1)<<(label%64)
	bits := p.kernelLabels[word] &^ bit
	if switched {
		bits |= bit
	}
	if bits == p.kernelLabels[word] {
		return nil
	}
	if err := p.objects.KernelLabels.Put(word, bits); err != nil {
		return err
	}
	p.kernelLabels[word] = bits
	return nil
}

func (p *plane) Connect(connection, a, b ID) error {
	joined := bpfConnection{A: uint32(a), B: uint32(b)}
	switch {
	case joined == p.connections[connection]:
		return nil
	case a == 0 && b == 0:
		if err := remove(p.objects.Connections, connection); err != nil {
			return err
		}
		delete(p.connections, connection)
		return nil
	case a == 0 || b == 0 || a == b:
		return fmt.Errorf("a connection joins two ends, not %d and %d", a, b)
	}
	if err := p.objects.Connections.Put(connection, joined); err != nil {
		return err
	}
	p.connections[connection] = joined
	return nil
}

var reasons = map[bpfReason]string{
	bpfReasonINACTIVE:      "inactive",
	bpfReasonOVERSIZED:     "oversized",
	bpfReasonTRUNCATED:     "truncated",
	bpfReasonNO_PATH:       "no-path",
	bpfReasonBAD_STACK:     "bad-stack",
	bpfReasonUNKNOWN_LABEL: "unknown-label",
	bpfReasonLINK_LOCAL:    "link-local",
	bpfReasonINTERNAL:      "internal",
}

func (p *plane) Counters(id ID) (Counters, error) {
	var c bpfCounters
	if err := p.objects.Counters.Lookup(id, &c); err != nil {
		return Counters{}, fmt.Errorf("counters of end %d: %w", id, err)
	}
	drops := map[string]uint64{}
	for reason, name := range reasons {
		if n := c.Drops[reason]; n > 0 {
			drops[name] = n
		}
	}
	return Counters{c.InPackets, c.InBytes, c.OutPackets, c.OutBytes, c.Drops[bpfReasonCONTROL_CHANNEL], drops}, nil
}

func (id ID) check() error {
	if id == 0 || id > MaxID {
		return fmt.Errorf("ID %d is not from 1 to %d", id, MaxID)
	}
	return nil
}

// remove deletes a key that may not be there.
func remove[K ID | uint32 | bpfCircuit](table *ebpf.Map, key K) error {
	return except(table.Delete(key), ebpf.ErrKeyNotExist)
}

// except returns err unless it is one of the harmless ones.
func except(err error, harmless ...error) error {
	for _, h := range harmless {
		if errors.Is(err, h) {
			return nil
		}
	}
	return err
}
