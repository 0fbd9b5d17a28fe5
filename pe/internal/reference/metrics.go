package main

import (
	"fmt"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/metrics"
)

func metricsPage() string {
	var page strings.Builder
	page.WriteString("# Metrics\n\n[Monitoring](monitoring.md#metrics) explains scraping and the labels. The usual `go_` and `process_` metrics are there too.\n")
	page.WriteString("\n| Metric | Type | Labels | Meaning |\n|---|---|---|---|\n")
	for _, f := range metrics.Families {
		fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", f.Name, f.Type, strings.Join(f.Labels, ", "), f.Help)
	}
	return page.String()
}
