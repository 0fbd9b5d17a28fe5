package access

import (
	"maps"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// maxKeys bounds a limiter's memory. Keys beyond it share one allowance.
const maxKeys = 4096

// A limiter gives each key a burst of events, and then one in each interval.
type limiter struct {
	interval time.Duration
	burst    int

	mu      sync.Mutex
	buckets map[string]*rate.Limiter
	shared  *rate.Limiter
	swept   time.Time
}

func newLimiter(interval time.Duration, burst int) *limiter {
	return &limiter{interval: interval, burst: burst, buckets: map[string]*rate.Limiter{}, shared: rate.NewLimiter(rate.Every(interval), burst)}
}

// wait returns how long it is until the key may have an event.
func (l *limiter) wait(key string) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.shortfall(l.bucket(key))
}

// take counts an event and returns zero, or else how long it is until the key may have one.
func (l *limiter) take(key string) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket := l.bucket(key)
	if bucket.Allow() {
		return 0
	}
	return max(l.shortfall(bucket), 1)
}

func (l *limiter) shortfall(bucket *rate.Limiter) time.Duration {
	return time.Duration(max(1-bucket.Tokens(), 0) * float64(l.interval))
}

func (l *limiter) bucket(key string) *rate.Limiter {
	if bucket := l.buckets[key]; bucket != nil {
		return bucket
	}
	if len(l.buckets) >= maxKeys && time.Since(l.swept) >= time.Second {
		l.swept = time.Now()
		maps.DeleteFunc(l.buckets, func(_ string, b *rate.Limiter) bool { return b.Tokens() >= float64(l.burst) })
	}
	if len(l.buckets) >= maxKeys {
		return l.shared
	}
	l.buckets[key] = rate.NewLimiter(rate.Every(l.interval), l.burst)
	return l.buckets[key]
}

// network is what an address is limited as: one IPv6 host has a whole /64 to choose from.
func network(address string) string {
	if a, err := netip.ParseAddr(address); err == nil && a.Is6() {
		return netip.PrefixFrom(a, 64).Masked().String()
	}
	return address
}

// hostOf drops the port from an address.
func hostOf(addressAndPort string) string {
	if a, err := netip.ParseAddrPort(addressAndPort); err == nil {
		return a.Addr().Unmap().String()
	}
	return addressAndPort
}
