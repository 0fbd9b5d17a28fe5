package e2e

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

// A stopwatch asks questions of the pages as a signed-in user, and of the API with a token.
// It keeps their times at each size.
type stopwatch struct {
	client    *http.Client
	token     string
	questions []string
	timings   map[string][]timing
}

type timing struct {
	median, worst time.Duration
	rows          string
}

const stopwatchSite = "https://127.0.0.1"

func newStopwatch(b *testing.B, n *lab.Node) *stopwatch {
	n.AddUser(b, "bench", "provisioner", goodPassword)
	s := &stopwatch{client: n.HTTPSClient(b), timings: map[string][]timing{}}
	s.token = strings.TrimSpace(n.Exec("cat", n.Token(b, "bench", "viewer")).Must(b))
	s.client.Jar, _ = cookiejar.New(nil) // It cannot fail.
	_, page, err := s.ask(b.Context(), "/login", nil)
	csrf := regexp.MustCompile(`name="csrf" value="([^"]+)"`).FindSubmatch(page)
	if csrf == nil {
		b.Fatalf("there is no form to sign in with: %s %v", page, err)
	}
	form := url.Values{"name": {"bench"}, "password": {goodPassword}, "csrf": {string(csrf[1])}}
	s.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if _, _, err := s.ask(b.Context(), "/login", form); err != nil {
		b.Fatal(err)
	}
	return s
}

// ask gets a path, or posts a form to it. Rows is what the answer counts, if it is the API's
// list. A page that leads elsewhere, or that shows an error in place of a part, has failed.
func (s *stopwatch) ask(ctx context.Context, path string, form url.Values) (rows string, body []byte, err error) {
	method, want := http.MethodGet, http.StatusOK
	if form != nil {
		method, want = http.MethodPost, http.StatusSeeOther
	}
	r, err := http.NewRequestWithContext(ctx, method, stopwatchSite+path, strings.NewReader(form.Encode()))
	if err != nil {
		return "", nil, err
	}
	if form != nil {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	} else if strings.HasPrefix(path, "/api/") {
		r.Header.Set("Authorization", "Bearer "+s.token)
	}
	response, err := s.client.Do(r)
	if err != nil {
		return "", nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	if _, trouble, shown := bytes.Cut(body, []byte(`class="empty bad"`)); shown {
		err = fmt.Errorf("%s shows an error: %.300s", path, trouble)
	} else if response.StatusCode != want {
		err = fmt.Errorf("%s: %s: %.300s", path, response.Status, body)
	}
	return response.Header.Get("Total-Count"), body, err
}

func (s *stopwatch) time(b *testing.B, stage string, questions []string) {
	b.Run(stage, func(b *testing.B) {
		times, rows := map[string][]time.Duration{}, map[string]string{}
		for b.Loop() {
			for _, q := range questions {
				began := time.Now()
				count, _, err := s.ask(b.Context(), q, nil)
				if err != nil {
					b.Fatal(err)
				}
				times[q], rows[q] = append(times[q], time.Since(began)), count
			}
		}
		var slowest time.Duration
		for _, q := range questions {
			if s.timings[q] == nil {
				s.questions = append(s.questions, q)
			}
			slices.Sort(times[q])
			median := times[q][len(times[q])/2]
			s.timings[q], slowest = append(s.timings[q], timing{median, slices.Max(times[q]), rows[q]}), max(slowest, median)
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(slowest.Seconds()*1000, "slowest-median-ms")
	})
}

func (s *stopwatch) print() {
	ms := func(d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()*1000) }
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "small ms\tlarge ms\tratio\tworst ms\trows\t  (medians; the worst time and the rows are of the large size)")
	for _, q := range s.questions {
		small, large := s.timings[q][0], s.timings[q][len(s.timings[q])-1]
		fmt.Fprintf(table, "%s\t%s\t%.1f\t%s\t%s\t  %s\n", ms(small.median), ms(large.median), large.median.Seconds()/small.median.Seconds(), ms(large.worst), large.rows, q)
	}
	_ = table.Flush() // There is nowhere else to say it.
}
