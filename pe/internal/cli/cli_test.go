package cli

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func execute(args ...string) (string, error) {
	var out strings.Builder
	cmd := New()
	cmd.SetOut(&out)
	cmd.SetArgs(args)
	err := cmd.Execute()
	return out.String(), err
}

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "pe.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCheckPrintsDefaultsAndNoPassword(t *testing.T) {
	path := file(t, "router-id: 10.0.0.1\nbgp: {as: 1, neighbors: {10.0.0.2: {password: hunter2}}}")
	if out, err := execute("check", path); err != nil || out != path+" is valid\n" {
		t.Errorf("got %q, %v", out, err)
	}
	out, err := execute("check", "--json", path)
	if err != nil || !strings.Contains(out, `"hold-time": "90s"`) || !strings.Contains(out, `"password": "<redacted>"`) {
		t.Errorf("got %s, %v", out, err)
	}
}

// None of these gets as far as the kernel.
func TestMistakesGetAMend(t *testing.T) {
	good, bad := file(t, "router-id: 10.0.0.1"), file(t, "router-id: 10.0.0.1\nvrf: {}")
	t.Setenv("SELVEDGE_STATE_DIR", t.TempDir())
	t.Setenv("SELVEDGE_SOCKET", good+".sock")
	for args, want := range map[string]string{
		"check " + bad:                                    bad + ":2: vrf: unknown key; did you mean vrfs?",
		"run --config " + bad:                             bad + ":2: vrf: unknown key",
		"run --config " + good + ".absent":                "no such file",
		"run --log-level loud":                            "use debug, info, warn or error",
		"run --socket " + good + " --config " + good:      "exists and is not a socket",
		"run --socket @x --config " + good:                "has no permissions",
		"check":                                           "see selvedge check --help",
		"show ospf nothing":                               "see selvedge show ospf --help",
		"show tunnels --vrf acme":                         "unknown flag: --vrf",
		"delete bgp":                                      "is not a service",
		"apply " + good + " vrfs/..":                      "is not a service",
		"apply " + good + " --confirm 0s":                 "--confirm takes a time above zero",
		"rollback latest":                                 "is not a revision's number",
		"history 3 --pending":                             "not for one revision",
		"doctor --socket x --config " + good:              "calls no router",
		"delete vrfs/a --url=":                            "--url is empty",
		"token create a --expires-in=":                    "--expires-in is empty",
		"clear ospf neighbors --vrf= --neighbor 10.0.0.2": "--vrf is empty",
		"show services --label a=b --label=":              "--label is empty",
		"delete vrfs/a --comment=":                        "no daemon answers",
		"apply " + file(t, "\n"):                          "pe.yaml is empty",
		"show status":                                     "no daemon answers on " + good + ".sock",
	} {
		if out, err := execute(strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("%s:\n got %q, %v\nwant %s", args, out, err, want)
		}
	}
}

func TestTableKeepsTextAsText(t *testing.T) {
	type row struct {
		Name   string   `json:"name" show:"NAME"`
		Empty  string   `json:"empty,omitempty" show:"EMPTY"`
		Hidden int      `json:"hidden"`
		Up     bool     `json:"up" show:"UP"`
		Count  uint64   `json:"count" show:"COUNT"`
		Hops   []string `json:"hops" show:"HOPS"`
	}
	var out strings.Builder
	err := printTable(&out, reflect.TypeFor[row](), []byte(`[
		{"name": "a\tb\n\u001b[2J", "hidden": 1, "up": true, "count": 18446744073709551615, "hops": ["x", "y"]},
		{"name": "c", "up": false, "count": 0, "hops": null}]`))
	const want = `NAME           UP   COUNT                 HOPS
a\tb\n\x1b[2J  yes  18446744073709551615  x, y
c              no   0                     -
`
	if err != nil || out.String() != want {
		t.Errorf("got:\n%s%v", &out, err)
	}
}

func TestPathReachesPastAPrefix(t *testing.T) {
	const whole = "static-routes:\n  10.0.0.0/8:\n    distance: 1\n"
	for path, want := range map[string]string{"static-routes/10.0.0.0/8": "distance: 1\n", "static-routes/10.0.0.0/8/distance": "1\n", "static-routes/10.0.0.0": ""} {
		if got, err := partOfYAML([]byte(whole), path); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}
