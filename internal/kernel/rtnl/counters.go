package rtnl

import (
	"errors"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// statsHeaderSize is that of struct if_stats_msg: a family, a link and a mask of attributes.
	statsHeaderSize = 12
	statsLink64     = 1 // IFLA_STATS_LINK_64
)

// Counters are what a link has received and sent since it was made.
type Counters struct {
	Link                                     int
	InPackets, InBytes, OutPackets, OutBytes uint64
}

// AllCounters reads those of every link, which costs far less than to list the links.
func AllCounters() ([]Counters, error) {
	all, err := dump(unix.RTM_GETSTATS, statsHeader(0), parseCounters)
	if errors.Is(err, nl.ErrDumpInterrupted) {
		err = nil // While links come and go a list may lack one, but its counts are true.
	}
	return all, err
}

// CountersOf reads those of some links, and leaves out any that is gone.
func CountersOf(links []int) (all []Counters, err error) {
	for _, link := range links {
		answers, err := newRequest(unix.RTM_GETSTATS, 0, statsHeader(link)).message.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWSTATS)
		if err != nil && !errors.Is(err, unix.ENODEV) {
			return nil, err
		}
		for _, message := range answers {
			if counters, ok := parseCounters(message[:statsHeaderSize], parseAttributes(message[statsHeaderSize:])); ok {
				all = append(all, counters)
			}
		}
	}
	return all, nil
}

func statsHeader(link int) []byte {
	return native.AppendUint32(native.AppendUint32(make([]byte, 4), uint32(link)), 1<<(statsLink64-1))
}

// parseCounters reads the first fields of struct rtnl_link_stats64.
func parseCounters(header []byte, a attributes) (Counters, bool) {
	stats := a[statsLink64]
	if len(stats) < 32 {
		return Counters{}, false
	}
	return Counters{
		Link:      int(native.Uint32(header[4:])),
		InPackets: native.Uint64(stats), OutPackets: native.Uint64(stats[8:]),
		InBytes: native.Uint64(stats[16:]), OutBytes: native.Uint64(stats[24:]),
	}, true
}
