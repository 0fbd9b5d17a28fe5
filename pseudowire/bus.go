package pseudowire

import (
	"cmp"
	"net/netip"

	"github.com/selvedge-pe/selvedge/internal/mpls"
	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pseudowire/internal/dataplane"
)

func (e *engine) signalsChanged(batch nsm.Batch[nsm.WireKey, nsm.WireSignal]) {
	for _, change := range batch.Changes {
		if w := e.wires[change.Key]; w != nil {
			w.connection.evaluate()
			w.debugSignal()
		}
	}
}

func (e *engine) linksChanged(batch nsm.Batch[string, nsm.Interface]) {
	e.followPorts(namesIn(batch))
	for _, change := range batch.Changes {
		p := e.ports[change.Key]
		if p == nil {
			continue
		}
		for c := range p.circuits {
			if change.Value.Up {
				c.evaluate()
			} else {
				c.circuitFailed()
			}
		}
	}
}

// devicesChanged follows roles, which can change while the link itself does not.
func (e *engine) devicesChanged(batch nsm.Batch[string, nsm.Device]) {
	e.followPorts(namesIn(batch))
}

func (e *engine) tunnelsChanged(batch nsm.Batch[netip.Addr, nsm.Tunnel]) {
	for _, change := range batch.Changes {
		if p := e.paths[change.Key]; p != nil {
			e.follow(p)
		}
	}
}

func (e *engine) gatewaysChanged(nsm.Batch[dataplane.ID, string]) { e.followPaths() }

func (e *engine) silentChanged(nsm.Batch[nsm.Adjacency, struct{}]) { e.followPaths() }

func (e *engine) alarmed(nsm.Batch[struct{}, struct{}]) { e.mender.Within(mendDelay) }

func (e *engine) kernelLabelsChanged(batch nsm.Batch[mpls.Label, nsm.LabelRoute]) {
	for _, change := range batch.Changes {
		e.failed(e.plane.SetKernelLabel(change.Key, !change.Deleted))
	}
}

func (e *engine) linkFault(link nsm.Interface) string {
	if !link.Up {
		return cmp.Or(link.Reason, "it is not set up yet")
	}
	return planeReason(e.portFaults[link.Index])
}
