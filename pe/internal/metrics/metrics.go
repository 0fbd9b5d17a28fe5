// Package metrics tells Prometheus about a router.
//
// Each source of metrics is read on a goroutine of its own, and only once at a
// time: scrapes that overlap share the reading, and a module that is stuck holds
// one question however often it is scraped.
package metrics

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
	"golang.org/x/sync/singleflight"

	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// patience is how long a scrape waits for a source: half of Prometheus's default timeout.
const patience = 5 * time.Second

// Handler serves the metrics. The modules are asked under ctx, which should
// last as long as they do.
func Handler(ctx context.Context, r *router.Router, commits func() commit.Stats) http.Handler {
	return serve(ctx, sourcesOf(r, commits))
}

func serve(ctx context.Context, sources map[string]source) http.Handler {
	runtime, rest := prometheus.NewRegistry(), prometheus.NewRegistry()
	runtime.MustRegister(collectors.NewGoCollector())
	rest.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), &collector{ctx: ctx, sources: sources})
	// The runtime is read first, or it would count the goroutines of this scrape.
	inTurn := prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		first, err := runtime.Gather()
		others, otherErr := rest.Gather()
		return append(first, others...), errors.Join(err, otherErr)
	})
	return promhttp.HandlerFor(inTurn, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// A source reads the metrics of one module.
type source func(context.Context, *samples) error

type samples []prometheus.Metric

func put[N int | uint64 | float64](s *samples, f *Family, value N, labels ...string) {
	*s = append(*s, prometheus.MustNewConstMetric(f.desc, f.valueType, float64(value), labels...))
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

type collector struct {
	ctx     context.Context
	sources map[string]source
	reading singleflight.Group
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, f := range Families {
		out <- f.desc
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	var readers sync.WaitGroup
	for name := range c.sources {
		readers.Go(func() {
			started := time.Now()
			read, ok := c.read(name)
			var own samples
			put(&own, collectorUp, oneIf(ok), name)
			put(&own, collectorTime, time.Since(started).Seconds(), name)
			for _, metric := range append(own, read...) {
				out <- metric
			}
		})
	}
	readers.Wait()
}

// read returns all of a source's samples or none. Other scrapes may hold the same ones.
func (c *collector) read(name string) (samples, bool) {
	answer := c.reading.DoChan(name, func() (_ any, err error) {
		defer func() {
			if cause := recover(); cause != nil { // It would end the daemon.
				err = fmt.Errorf("internal error: %v", cause)
			}
		}()
		var read samples
		err = c.sources[name](c.ctx, &read)
		return read, err
	})
	select {
	case result := <-answer:
		if result.Err == nil {
			return result.Val.(samples), true
		}
	case <-time.After(patience):
	}
	return nil, false
}
