package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

func TestBadRequestNamesItsFieldAndChangesNothing(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		order(t, r, "PUT vrfs/zebra", "{rd: 1:1, interfaces: {p.7: {parent: p, vlan: 7}}}")
		before := order(t, r, "GET config", "")
		for _, c := range []struct {
			line, body string
			status     int
			has        string
		}{
			{"PUT vrfs/a", `{"rd": "1:1"}`, 422, `"message":"1:1 is already used by VRF zebra; choose another","location":"body.rd","pointer":"/rd","line":1`},
			{"PUT vrfs/a", "interfaces:\n  p.8:\n    vlan: 5000", 422, `"pointer":"/interfaces/p.8/vlan","line":3`},
			{"PUT vrfs/a", `{"static-routes": {"10.0.0.0/8": {}}}`, 422, `"pointer":"/static-routes/10.0.0.0~18"`},
			{"PUT vrfs/a", `{"import_targets": []}`, 422, "did you mean import-targets?"},
			{"PUT vrfs/a", `{"labels": {"a b": "c"}}`, 422, "labels.a b"},
			{"PUT vrfs/a", "description: " + strings.Repeat("é", 1025), 422, "this has 1025 characters"},
			{"PUT vrfs/a%0Ab", "{}", 422, "is not a valid name"},
			{"PUT vrfs/a", "", 400, "the body is empty"},
			{"PUT vrfs/a", `{"rd": `, 400, "check the indentation, quotes and brackets"},
			{"PUT vrfs/a", `{"rd": "1:2", "rd": "1:3"}`, 400, "rd: this key is already given"},
			{"PUT vrfs/a", strings.Repeat("[", 5000) + strings.Repeat("]", 5000), 400, "nested more than 32 deep"},
			{"PUT vrfs/a?wait=30", "{}", 422, "query.wait"},
			{"PUT vrfs/a?confirm=0s", "{}", 422, "query.confirm"},
			{"PUT vrfs/a?dryrun=true", "{}", 422, "query.dryrun"},
			{"PUT vrfs/a?dry-run=perhaps", "{}", 422, "query.dry-run"},
			{"PUT vrfs/a?dry-run", "{}", 422, "query.dry-run"},
			{"PUT vrfs/a?dry-run=", "{}", 422, "query.dry-run"},
			{"PUT vrfs/a?dry-run=true;comment=x", "{}", 400, "query"},
			{"PUT vrfs/a?dry-run=false&dry-run=true", "{}", 422, "query.dry-run"},
			{"PUT pseudowires/w", "{interface: p, vlan: 7, peers: [{address: 10.0.0.2, pw-id: 1}]}", 422, "vlan: p vlan 7 is already used by the sub-interface p.7 of VRF zebra"},
			{"PATCH vrfs/a", "{}", 404, "there is no VRF"},
			{"PATCH config", "bgp: null", 422, "vrfs.zebra.rd: a VPN needs BGP"},
			{"PATCH config", "bgp: {neighbors: {10.0.0.3: {password: <redacted>}}}", 422, "write the real one"},
			{"PUT config", "vrfs: {}", 422, "router-id: this key is required"},
			{"DELETE vpls/a", "", 404, "there is no VPLS"},
			{"POST transactions", "changes: [{op: delete, path: vrfs/zebra}, {op: put, path: vrfs/b, body: {rd: x}}]", 422, `"location":"body.changes.1.body.rd"`},
			{"POST transactions", "changes: [{op: put, path: vrf/b, body: {}}]", 422, "changes.0.path"},
			{"POST transactions", `changes: [{op: delete, path: vrfs/zebra, if-match: '"1"'}]`, 412, `its ETag is now \"2\"`},
			{"POST revisions/9/rollback", "", 404, "the latest is 2"},
			{"GET state/services?where=colour=red", "", 422, "use one of: circuits, description, kind"},
			{"GET state/tunnels?vrf=zebra", "", 422, "query.vrf"},
			{"GET vrfs?limit=0", "", 422, "query.limit"},
		} {
			answer, err := request(t.Context(), r, c.line, c.body)
			isProblem := answer.Header.Get("Content-Type") == "application/problem+json"
			if err != nil || answer.Status != c.status || !strings.Contains(answer.Text, c.has) || isProblem != (c.status >= 400) {
				t.Errorf("%s %.60q:\n got %d %.400s %v\nwant %d %s", c.line, c.body, answer.Status, answer.Text, err, c.status, c.has)
			}
		}
		// The refusal comes before the body, of which curl then sends nothing.
		large := r.Sh("head -c 5000000 /dev/zero | curl -s -X PUT --data-binary @- -w 'sent %{size_upload}.' --unix-socket " + r.Socket() +
			" http://localhost/api/v1/vrfs/a")
		lab.Check(t, large.Has("larger than 4 MiB"), large.Has("sent 0."))
		if after := order(t, r, "GET config", ""); after.Text != before.Text || after.Header.Get("ETag") != `"2"` {
			t.Errorf("the configuration became %s", after.Text)
		}
	})
}

func TestSecretsStayInsideAndTextStaysText(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		const vrf = `{"description": "x\nlevel=ERROR \u001b[2J \ud83d\ude00", "interfaces": {"ce0": {}},
			"ospf": {"s": {"areas": {"0": {"interfaces": {"ce0": {"authentication": {"md5-keys": {"1": "hunter3"}}}}}}}}}`
		said := order(t, r, "PUT vrfs/a?comment=%0Alevel=ERROR%1B", vrf).Text
		for _, accept := range []string{"application/json", "application/yaml"} {
			for _, path := range []string{"config", "vrfs/a"} {
				read := order(t, r, "GET "+path, "", "Accept: "+accept)
				if put := order(t, r, "PUT "+path, read.Text, "If-Match: "+read.Header.Get("ETag")); put.Changed || read.Header.Get("Content-Type") != accept {
					t.Errorf("%s as %s does not come back as it was: %s", path, accept, put.Text)
				}
				said += read.Text
			}
		}
		// Had the password been lost or changed on the way, giving it again would be a change.
		if order(t, r, "PUT vrfs/a", vrf).Changed || !order(t, r, "PUT vrfs/a", strings.Replace(vrf, "hunter3", "hunter4", 1)).Changed {
			t.Error("the password is not what was given")
		}
		for _, line := range []string{
			"GET vrfs", "GET revisions/1", "GET revisions/3", "GET config?revision=2", "POST revisions/1/rollback?dry-run=true",
			"GET state/events", "GET audit", "GET metrics", "GET vrfs/a/explain",
		} {
			said += order(t, r, line, "").Text
		}
		said += r.Show("services").Must(t) + r.Show("events").Must(t) + r.Log().Must(t) + r.Exec(lab.Binary(), "history", "2", "--socket", r.Socket()).Must(t)
		if leak := regexp.MustCompile(`.{0,80}(hunter|\x1b|\nlevel=ERROR)`).FindString(said); leak != "" || !strings.Contains(said, "😀") {
			t.Errorf("found %q", leak)
		}
	})
}

func TestListsAreFilteredSortedAndPaged(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		order(t, r, "PATCH config", `vrfs:
  a: {labels: {order: 1, site: "x,y"}, static-routes: {10.10.0.0/16: {discard: true}, 10.9.0.0/16: {discard: true}}}
  b: {labels: {order: 2}, description: Café Nord}
  c: {labels: {order: 2, site: z}}
  d: {}`)
		for path, want := range map[string]string{
			"vrfs?limit=1": "a b c d", "vrfs?label=order=2&limit=1": "b c", "vrfs?label=site": "a c", "vrfs?label=site&label=order=2": "c",
			"vrfs?label=site=x,y": "a", "vrfs?search=CAF%C3%89": "b", "vrfs?after=b": "c d", "pseudowires": "",
			"state/services?label=order=2&limit=1": "b c", "state/services?search=nord": "b", "state/services?where=name=d": "d", "state/services?offset=9": "",
		} {
			names, wanted := namesOf(t, r, path), map[string]bool{}
			for name := range strings.FieldsSeq(want) {
				wanted[name] = true
			}
			if fmt.Sprint(names) != fmt.Sprint(wanted) {
				t.Errorf("%s: got %v, want %s", path, names, want)
			}
		}
		lab.Wait(t, answers(t, r, "GET state/routes?vrf=a&sort=-prefix&limit=1", http.StatusOK, `[{"vrf":"a","prefix":"10.10.0.0/16"`))
		if page := order(t, r, "GET revisions?limit=1", ""); page.Header.Get("Total-Count") != "2" || !strings.Contains(page.Header.Get("Link"), "before=2") {
			t.Errorf("the headers are %v", page.Header)
		}
		if again, _ := request(t.Context(), r, "GET vrfs/a", "", `If-None-Match: "2"`); again.Status != http.StatusNotModified {
			t.Errorf("an unchanged service gets %d", again.Status)
		}
	})
}

func TestOpenAPIDefinesAllThatItNames(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		text := order(t, r, "GET openapi.json", "").Text
		var description struct {
			OpenAPI    string
			Components struct{ Schemas map[string]json.RawMessage }
		}
		if err := json.Unmarshal([]byte(text), &description); err != nil || description.OpenAPI != "3.1.0" {
			t.Fatalf("%.200s: %v", text, err)
		}
		for _, reference := range regexp.MustCompile(`"\$ref":"([^"]*)"`).FindAllStringSubmatch(text, -1) {
			if description.Components.Schemas[strings.TrimPrefix(reference[1], "#/components/schemas/")] == nil {
				t.Errorf("%s is not defined", reference[1])
			}
		}
		if vrf := string(description.Components.Schemas["modelVRF"]); !strings.Contains(vrf, `"import-targets"`) {
			t.Errorf("a VRF is %s", vrf)
		}
	})
}

// Each page's blocks that use curl, and those that prepare for them, run as one
// script. It sees the daemon's files under their default paths.
func TestCurlExamplesRunAsWritten(t *testing.T) {
	t.Parallel()
	pages, _ := filepath.Glob("../docs/*.md")
	scripts := map[string]string{}
	for _, page := range append(pages, "../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(text), -1) {
			if strings.Contains(strings.ToLower(block[1]), "curl") {
				scripts[filepath.Base(page)] += block[1]
			}
		}
	}
	router := lab.Selvedge(loneRouter + "interfaces: {lo: {addresses: [10.0.0.1/32]}}").Listen(":8443")
	lab.Run(t, lab.Topology{Nodes: lab.Nodes{"r": router}}, func(net *lab.Network) {
		r := net.Node("r")
		const prepare = `mount -t tmpfs tmpfs /run; mount -t tmpfs tmpfs /var/lib; mkdir /run/selvedge /run/bin
ln -s "$1/state" /var/lib/selvedge; ln -s "$1/selvedge.sock" /run/selvedge/; ln -s "$2" /run/bin/selvedge; PATH=/run/bin:$PATH; cd /run
curl() { command curl -sS --noproxy '*' --fail-with-body --max-time 30 "$@"; }
`
		for page, script := range scripts {
			if out, err := r.Exec("unshare", "--mount", "sh", "-ec", prepare+script, "sh", r.Dir, lab.Binary()).Text(); err != nil {
				t.Errorf("%s: %v\n%s", page, err, out)
			}
		}
		lab.Check(t, answers(t, r, "GET vrfs/acme", http.StatusOK, `"Acme, warehouse","labels":{"order":"1002"},"rd":"10.0.0.1:1"`),
			answers(t, r, "GET pseudowires/acme-line", http.StatusNotFound, ""), answers(t, r, "GET revisions?pending=true", http.StatusOK, "[]"))
	})
}

func TestConditionIsObeyedOrRefused(t *testing.T) {
	withLoneRouter(t, func(r *lab.Node) {
		order(t, r, "PUT vrfs/a", "{}")
		const remove = "changes: [{op: delete, path: vrfs/a%s}]"
		for _, c := range []struct {
			line, body, headers string
			status              int
			has                 string
		}{
			{"DELETE vrfs/a", "", "If-Match: ", 400, "header.If-Match"},
			{"DELETE vrfs/a", "", "If-Match: 2", 400, "with its quotes"},
			{"DELETE vrfs/a", "", `If-Match: W/"2"`, 412, ""},
			{"DELETE vrfs/a", "", `If-None-Match: "1"|If-None-Match: W/"2"`, 412, "already exists"},
			{"DELETE vrfs/a?dry-run=true", "", `If-Match: "1"|If-Match: "x,y", "2"`, 200, ""},
			{"POST transactions", fmt.Sprintf(remove, ""), `If-Match: "1"`, 422, "header.If-Match"},
			{"POST transactions", fmt.Sprintf(remove, `, if-match: ""`), "", 422, "changes.0.if-match"},
			{"POST transactions", fmt.Sprintf(remove, `, if-match: "2"`), "", 422, "with its quotes"},
			{"POST config/reload", "", `If-Match: "1"`, 422, "header.If-Match"},
			{"PUT config", loneRouter, "If-None-Match: *", 422, "header.If-None-Match"},
			{"POST revisions/1/rollback", "", `If-Match: "1"`, 412, ""},
			{"GET vrfs/a", "", `If-None-Match: W/"2"`, 304, ""},
			{"GET config", "", `If-Match: "1"`, 412, ""},
			{"GET config", "", `If-Match: "2"`, 200, `"vrfs":{"a":{}}`},
		} {
			answer, err := request(t.Context(), r, c.line, c.body, strings.FieldsFunc(c.headers, func(c rune) bool { return c == '|' })...)
			if err != nil || answer.Status != c.status || !strings.Contains(answer.Text, c.has) {
				t.Errorf("%s with %s: got %d %s %v, want %d %s", c.line, c.headers, answer.Status, answer.Text, err, c.status, c.has)
			}
		}
	})
}
