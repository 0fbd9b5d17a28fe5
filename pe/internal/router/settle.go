package router

import "context"

// Settle returns when the modules and the kernel reconciler have acted on all
// that was applied before the call. What peers then make of it is not awaited.
func (r *Router) Settle(ctx context.Context) error {
	r.mu.Lock()
	applied, settled := r.applied, r.settled
	r.mu.Unlock()
	if applied == settled {
		return nil
	}
	// In the order in which a change travels: links, then routes and offers, then
	// labels and signals, and back to the kernel.
	for _, settle := range []func(context.Context) error{
		r.kernel.Settle, r.vrf.Settle, r.OSPF.Settle, r.BGP.Settle, r.L2VPN.Settle, r.LDP.Settle, r.L2VPN.Settle, r.kernel.Settle,
	} {
		if err := settle(ctx); err != nil {
			return err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.settled = max(r.settled, applied)
	return nil
}

// KernelErrors counts the changes that the kernel has refused since the start.
func (r *Router) KernelErrors() uint64 { return r.bus.KernelErrors.Load() }
