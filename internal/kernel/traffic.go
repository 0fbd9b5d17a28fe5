package kernel

import (
	"fmt"

	"github.com/selvedge-pe/selvedge/internal/kernel/rtnl"
)

// fewLinks is how many links' counters are asked for one by one, before a list of all is cheaper.
const fewLinks = 16

// Traffic is what a link has received and sent since it was made.
type Traffic struct{ InPackets, InBytes, OutPackets, OutBytes uint64 }

// ReadTraffic has that of some links, and maybe of others, by index. It does not involve the reconciler.
func ReadTraffic(links []int) (map[int]Traffic, error) {
	var counters []rtnl.Counters
	var err error
	if len(links) <= fewLinks {
		counters, err = rtnl.CountersOf(links)
	} else {
		counters, err = rtnl.AllCounters()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the links' counters: %w", err)
	}
	traffic := make(map[int]Traffic, len(counters))
	for _, c := range counters {
		traffic[c.Link] = Traffic{c.InPackets, c.InBytes, c.OutPackets, c.OutBytes}
	}
	return traffic, nil
}
