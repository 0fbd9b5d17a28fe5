package ospf

import (
	"cmp"
	"time"

	"golang.org/x/time/rate"

	"github.com/selvedge-pe/selvedge/internal/nsm"
)

// The default packets per second from one interface.
const coreRate, customerRate = 20_000, 2_000

const (
	// packetUnit makes a large packet count as several.
	packetUnit = 1500
	// shortestPause has a flood read in bursts, not with a timer for each packet.
	shortestPause = 10 * time.Millisecond
)

// A pace slows the reading of a socket. A burst waits in the socket's buffer,
// and what overruns that is dropped by the kernel at no cost to the daemon.
type pace struct{ *rate.Limiter }

func newPace() pace { return pace{rate.NewLimiter(coreRate, coreRate)} }

func (i *iface) configurePace() {
	perSecond := customerRate
	if i.in.key.VRF == nsm.Global {
		perSecond = coreRate
	}
	perSecond = cmp.Or(int(i.config.ReceiveRate), perSecond)
	i.pace.SetLimit(rate.Limit(perSecond))
	i.pace.SetBurst(perSecond)
}

// pause waits for as long as a packet has put the reader ahead of its rate.
func (p pace) pause(size int) {
	now := time.Now()
	if wait := p.ReserveN(now, 1+size/packetUnit).DelayFrom(now); wait > 0 {
		time.Sleep(max(wait, shortestPause))
	}
}
