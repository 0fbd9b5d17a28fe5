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

// Open loads an empty plane in place of whatever an earlier one left. Its
// methods are to be called in the same network namespace.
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
	if err := p.kernel.sweep(); err != nil {
		return err
	}
	in, out, err := p.kernel.addFunnel()
	if err != nil {
		return err
	}
	if err := p.load(in); err != nil {
		return fmt.Errorf("cannot load the eBPF programs: %w", err)
	}
	if err := p.objects.Counters.Put(ID(0), bpfCounters{}); err != nil {
		return err
	}
	if err := p.kernel.raise(out, p.objects.FromFunnel, p.objects.Discard); err != nil {
		return err
	}
	if err := p.kernel.raise(in, p.objects.Discard, p.objects.Silence); err != nil {
		return err
	}
	p.watch, err = startWatch(p)
	return err
}

func (p *plane) load(funnel int) error {
	spec, err := loadBpf()
	if err != nil {
		return err
	}
	if err := spec.Variables["funnel"].Set(uint32(funnel)); err != nil {
		return err
	}
	return spec.LoadAndAssign(&p.objects, nil)
}

func (p *plane) Close() error {
	if p.watch != nil {
		p.watch.stop()
	}
	defer p.kernel.close()
	var errs []error
	for _, err := range p.SetPorts(nil) {
		errs = append(errs, err)
	}
	return errors.Join(append(errs, p.kernel.deleteDevices(), p.objects.Close())...)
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
	bpfReasonINACTIVE:        "inactive",
	bpfReasonOVERSIZED:       "oversized",
	bpfReasonTRUNCATED:       "truncated",
	bpfReasonNO_PATH:         "no-path",
	bpfReasonBAD_STACK:       "bad-stack",
	bpfReasonCONTROL_CHANNEL: "control-channel",
	bpfReasonUNKNOWN_LABEL:   "unknown-label",
	bpfReasonLINK_LOCAL:      "link-local",
	bpfReasonINTERNAL:        "internal",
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
	return Counters{c.InPackets, c.InBytes, c.OutPackets, c.OutBytes, drops}, nil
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
