package webui

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
)

//go:embed static
var static embed.FS

// stylesheets lists the addresses of all that there are.
var stylesheets, _ = fs.Glob(static, "static/*.css") // The pattern is valid.

// staticFile has a browser ask each time whether its copy holds, so that an
// upgrade never leaves it with the scripts of one release and the pages of another.
func staticFile(v *visit) (page, error) {
	name := "static/" + v.PathValue("file")
	content, err := static.ReadFile(name)
	if err != nil {
		return notFound(v)
	}
	v.w.Header().Set("Cache-Control", "no-cache")
	v.w.Header().Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(content)))
	if strings.HasSuffix(name, ".js") {
		v.w.Header().Set("Content-Type", "text/javascript; charset=utf-8") // The machine's own table may say otherwise.
	}
	return page{instead: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, static, name) })}, nil
}
