package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/gin-gonic/gin"

	"github.com/selvedge-pe/selvedge/pe/internal/commit"
)

var conditionHeaders = []string{"If-Match", "If-None-Match"}

// checkConditions gives huma each condition as one line, as it reads only the
// first, and refuses one that is empty, which it would take for none.
func checkConditions(c *gin.Context) {
	for _, name := range conditionHeaders {
		lines := c.Request.Header.Values(name)
		if len(lines) == 0 {
			continue
		}
		tags := strings.Join(lines, ", ")
		if err := commit.CheckTags(tags); err != nil {
			abort(c, http.StatusBadRequest, "header."+name, err.Error())
			return
		}
		c.Request.Header.Set(name, tags)
	}
}

// strayCondition returns a condition that a change carries and its route does
// not evaluate. To go ahead would lose the update that it was to guard.
func strayCondition(ctx huma.Context) *huma.ErrorDetail {
	for _, name := range conditionHeaders {
		if ctx.Method() != http.MethodGet && ctx.Header(name) != "" &&
			!slices.ContainsFunc(ctx.Operation().Parameters, func(p *huma.Param) bool { return p.In == "header" && p.Name == name }) {
			return &huma.ErrorDetail{Location: "header." + name, Message: "this route cannot check that condition; remove it, or in a transaction give it to a change"}
		}
	}
	return nil
}
