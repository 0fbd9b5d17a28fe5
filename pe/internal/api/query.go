package api

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/gin-gonic/gin"
)

// repeatable lists the parameters that may be given more than once.
var repeatable = []string{"label", "where"}

// checkQuery refuses what huma would pass over, by which a dry run could become
// a real one: a query that cannot be parsed, a parameter that is given twice,
// and a switch with an empty value.
func checkQuery(c *gin.Context) {
	query, err := url.ParseQuery(c.Request.URL.RawQuery)
	if err != nil {
		abort(c, http.StatusBadRequest, "query", err.Error())
		return
	}
	for name, values := range query {
		switch {
		case len(values) > 1 && !slices.Contains(repeatable, name):
			abort(c, http.StatusUnprocessableEntity, "query."+name, "this is given twice; remove one")
			return
		case values[0] == "" && (name == "dry-run" || name == "confirm"):
			abort(c, http.StatusUnprocessableEntity, "query."+name, "the value is missing; give one or remove the parameter")
			return
		}
	}
}

// abort refuses a request before huma sees it.
func abort(c *gin.Context, status int, location, message string) {
	c.Header("Content-Type", "application/problem+json")
	c.AbortWithStatusJSON(status, withFaults(status, []Fault{{Location: location, Message: message}}))
}
