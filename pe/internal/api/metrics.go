package api

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

const metricsPath = "/metrics"

func (s *server) serveMetrics(engine *gin.Engine) {
	route(s, access.Viewer, huma.Operation{
		OperationID: "get-metrics", Method: http.MethodGet, Path: metricsPath, Summary: "Scrape the metrics", Tags: []string{monitoringTag},
		Description: "Also served at /metrics, where Prometheus looks by default.",
		Responses: map[string]*huma.Response{"200": {
			Description: "Prometheus's exposition format.",
			Content:     map[string]*huma.MediaType{"text/plain": {Schema: &huma.Schema{Type: huma.TypeString}}},
		}},
	}, func(context.Context, *struct{}) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(ctx huma.Context) {
			c := humagin.Unwrap(ctx)
			s.Metrics.ServeHTTP(c.Writer, c.Request)
		}}, nil
	})
	engine.GET(metricsPath, func(c *gin.Context) {
		c.Request.URL.Path = Root + metricsPath
		engine.HandleContext(c)
		c.Abort() // Gin would go on with the other route's handlers.
	})
}
