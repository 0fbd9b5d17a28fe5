package browser

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
)

// A watch follows a window's events.
type watch struct {
	site string
	// answer closes the question whether to leave a page.
	answer func(leave bool)

	mu       sync.Mutex
	problems []string
	loading  bool
	pages    int
	outage   bool
	staying  bool
	asked    int // whether to leave a page
}

func (w *watch) see(event any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch e := event.(type) {
	case *page.EventFrameRequestedNavigation, *page.EventFrameStartedLoading:
		w.loading = true
	case *page.EventFrameStoppedLoading:
		w.loading = false
	case *page.EventFrameNavigated:
		w.pages++
	case *page.EventJavascriptDialogOpening:
		if e.Type != page.DialogTypeBeforeunload {
			w.complain("a dialog opened: %s", e.Message)
			break
		}
		w.asked++
		w.loading = !w.staying
		go w.answer(!w.staying)
	case *runtime.EventExceptionThrown:
		w.complain("uncaught exception: %s", describe(e.ExceptionDetails.Exception))
	case *runtime.EventConsoleAPICalled:
		if e.Type == "error" || e.Type == "assert" {
			w.complain("console.%s: %s", e.Type, describe(e.Args...))
		}
	case *log.EventEntryAdded:
		// Breaches of the content security policy come this way. Statuses are judged below.
		excused := e.Entry.Source == "network" && (w.outage || strings.Contains(e.Entry.Text, "responded with a status"))
		if e.Entry.Level == "error" && !excused {
			w.complain("%s error: %s (%s)", e.Entry.Source, e.Entry.Text, e.Entry.URL)
		}
	case *network.EventRequestWillBeSent:
		if url := e.Request.URL; !strings.HasPrefix(url, w.site+"/") && !strings.HasPrefix(url, "data:") {
			w.complain("a request to another origin: %s", url)
		}
	case *network.EventResponseReceived:
		// A page may refuse, as a form with an error does. What it loads must be there.
		refusal := e.Type == network.ResourceTypeDocument && e.Response.Status < http.StatusInternalServerError
		if e.Response.Status >= http.StatusBadRequest && !refusal && !w.outage {
			w.complain("status %d for %s", e.Response.Status, e.Response.URL)
		}
	}
}

func describe(values ...*runtime.RemoteObject) string {
	var words []string
	for _, value := range values {
		switch {
		case value == nil:
		case value.Description != "":
			words = append(words, value.Description)
		default:
			words = append(words, string(value.Value))
		}
	}
	return strings.Join(words, " ")
}

func (w *watch) complain(format string, args ...any) {
	w.problems = append(w.problems, fmt.Sprintf(format, args...))
}

// take returns the problems so far, and forgets them.
func (w *watch) take() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	problems := w.problems
	w.problems = nil
	return problems
}

func (w *watch) settled() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.loading {
		return errors.New("the page is loading")
	}
	return nil
}

func (w *watch) pagesLoaded() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.pages
}

func (w *watch) expectOutage(expected bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.outage = expected
}

// stay sets the answer to pages that ask whether to leave, and counts those that have asked.
func (w *watch) stay(staying bool) (asked int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.staying = staying
	return w.asked
}
