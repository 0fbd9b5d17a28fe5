package webui

import (
	"net/http"
	"strings"
	"testing"
)

func TestDeletingWhatSomebodyElseHasDeletedSaysSo(t *testing.T) {
	r := newRig(t)
	r.signIn("")
	r.status["/vrfs/acme"], r.status["DELETE /vrfs/acme?comment=mine"] = http.StatusNotFound, http.StatusPreconditionFailed
	w := r.visit("/vrfs/acme/delete", r.form("version", `"1"`, "comment", "mine"))
	if told := r.page("/vrfs").Find(".notice").Text(); w.Header().Get("Location") != "/vrfs" || !strings.Contains(told, "Somebody else has deleted the VRF acme") {
		t.Errorf("got %d, and then %q", w.Code, told)
	}
	if w := r.visit("/vrfs/acme/delete", nil); w.Code != http.StatusNotFound {
		t.Errorf("the page itself gets %d", w.Code)
	}
}
