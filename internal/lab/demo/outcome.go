package main

import (
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// outcome stands in for a test, as the lab's [lab.T].
type outcome struct {
	failures []string
	cleanups []func()
}

// perform runs f and its cleanups, and returns the exit status. Failures are
// printed last, where the routers' state and logs cannot bury them.
func perform(f func(lab.T)) int {
	var o outcome
	untilFatal(func() { f(&o) })
	for _, cleanup := range slices.Backward(o.cleanups) {
		untilFatal(cleanup)
	}
	if o.Failed() {
		fmt.Printf("\n==> FAILED: %s\n", strings.Join(o.failures, "\n"))
		return 1
	}
	return 0
}

func untilFatal(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	<-done
}

func (*outcome) Helper()                         {}
func (*outcome) Logf(format string, args ...any) { fmt.Printf(format+"\n", args...) }
func (o *outcome) Failed() bool                  { return len(o.failures) > 0 }
func (o *outcome) Cleanup(f func())              { o.cleanups = append(o.cleanups, f) }

func (o *outcome) Errorf(format string, args ...any) {
	o.failures = append(o.failures, fmt.Sprintf(format, args...))
}

func (o *outcome) Fatalf(format string, args ...any) {
	o.Errorf(format, args...)
	runtime.Goexit()
}
