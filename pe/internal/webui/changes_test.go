package webui

import (
	"testing"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
)

func TestOnlyThoseWhoMaySettleARevisionAreOfferedTo(t *testing.T) {
	r := newRig(t)
	for _, c := range []struct {
		role    access.Role
		parts   string
		buttons int
	}{
		{access.Viewer, `["vrfs/acme"]`, 0},
		{access.Provisioner, `["vrfs/acme"]`, 2},
		{access.Provisioner, `["base", "vrfs/acme"]`, 0},
		{access.Admin, `["base", "vrfs/acme"]`, 2},
	} {
		r.signInAs(c.role)
		revision := `{"revision": 2, "state": "pending", "parts": ` + c.parts + `}`
		r.answers["/revisions"], r.answers["/revisions/2"] = "["+revision+"]", revision
		page := r.page("/changes/2")
		if got := page.Find(`[action$="/confirm"], [action$="/revert"]`).Length(); got != c.buttons || page.Find("#pending-2").Length() != 1 {
			t.Errorf("%+v: got %d buttons in %q", c, got, page.Find("main").Text())
		}
	}
}
