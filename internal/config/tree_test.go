package config

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

// encoded is the normal form of a sample whose id is left out of the text.
func encoded(t *testing.T, text string) *Tree {
	t.Helper()
	value, err := decode("id: 10.0.0.1\n" + text)
	if err != nil {
		t.Fatal(err)
	}
	return Encode(&value)
}

func TestAnyTextComesBackFromJSONAndYAML(t *testing.T) {
	pieces := []string{"a", " ", "null", "No", "1", "0x1", ":", "#", "-", "\"", "'", "\\", "\n", "\r", "\t", "\x00", "\x1b", "\x7f",
		"\u0085", "\u00a0", "\u2028", "\ufeff", "é", "😀", "<<", "*", "&", "!", "[", "{", ",", "10.0.0.1", "5s", "~", "?", "|", "%", "."}
	random := rand.New(rand.NewPCG(1, 2))
	text := func() (s string) {
		for range random.IntN(4) {
			s += pieces[random.IntN(len(pieces))]
		}
		return s
	}
	for range 2000 {
		value := sample{ID: netip.MustParseAddr("10.0.0.1"), Targets: []string{text()}, Links: map[string]link{text(): defaultLink}}
		tree := Encode(value)
		if standard, _ := json.Marshal(value); string(standard) != string(tree.JSON()) {
			t.Fatalf("encoding/json writes %s, not %s", standard, tree.JSON())
		}
		for _, written := range [][]byte{tree.JSON(), tree.YAML()} {
			if got, err := decode(string(written)); err != nil || !reflect.DeepEqual(got, value) {
				t.Fatalf("%s reads as %+v, %v", written, got, err)
			}
		}
	}
}

func TestJSONIsReadAsJSON(t *testing.T) {
	got, err := decode(`{"id": "10.0.0.1", "targets": ["\ud83d\ude00", "a\/b"]}`)
	if err != nil || fmt.Sprint(got.Targets) != "[😀 a/b]" {
		t.Errorf("got %q, %v", got.Targets, err)
	}
	for text, want := range map[string]string{
		"{\"id\": \"10.0.0.1\",\n\"id\": \"10.0.0.2\"}":          "f.yaml:2: id: this key is already given on line 1",
		"{\"id\": \"10.0.0.1\",\n\n\"backup\": {\"cost\": 1e3}}": `f.yaml:3: backup.cost: "1e3" is not a whole number`,
		`{"id": "10.0.0.1", "password": "\ud83d"}`:               "f.yaml:1: password: this text has a damaged character",
		`null`: "f.yaml: the file is empty",
		strings.Repeat("[", 40) + strings.Repeat("]", 40):    "f.yaml:1: keys and lists are nested more than 32 deep",
		strings.Repeat("{a: ", 40) + strings.Repeat("}", 40): "f.yaml:1: keys and lists are nested more than 32 deep",
		"a: &a [*a]": "f.yaml:1: keys and lists are nested more than 32 deep",
	} {
		if _, err := decode(text); err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestPatch(t *testing.T) {
	const before = "password: old\ntargets: [a, b]\nkeys: {16: {cost: 5, kind: wire}}\n"
	for patch, want := range map[string]string{
		"{}":                            before,
		"password: <redacted>":          before,
		"password: null":                strings.Replace(before, "password: old", "", 1),
		"targets: [c]":                  strings.Replace(before, "a, b", "c", 1),
		"keys: {0x10: {cost: null}}":    strings.Replace(before, "cost: 5,", "", 1),
		"keys: {16: }":                  before,
		"keys: {16: null, 17: null}":    "password: old\ntargets: [a, b]",
		"backup:":                       before + "backup: {}",
		"links: {a: {quiet: null}}":     before + "links: {a: {}}",
		"pasword: null":                 "!pasword: unknown key",
		"keys: {300: null}":             "!keys.300: 300 is out of range",
		"keys: {16: {}, 0x10: {}}":      "!keys.16: this key is already given",
		"id: null":                      "!id: this key is required",
		"password:":                     "!password: the value is missing",
		"targets: {a: b}":               "!targets: a list is expected",
		"[{op: remove, path: /backup}]": "!keys are expected here",
	} {
		old, p := encoded(t, before), NewProblems("")
		got := DecodeTree[sample](old.Patched(Read([]byte(patch), p)).WithSecretsOf(old), p)
		if fault, fails := strings.CutPrefix(want, "!"); fails {
			if p.Count() != 1 || !strings.Contains(p.Err().Error(), fault) {
				t.Errorf("%s: got %v, want %s", patch, p.Err(), fault)
			}
		} else if p.Count() > 0 || !Encode(got).Equal(encoded(t, want)) {
			t.Errorf("%s: got %s, %v", patch, Encode(got).SecretJSON(), p.Err())
		}
	}
}

func TestMerge(t *testing.T) {
	for _, c := range [][4]string{ // base, ours, theirs, and the outcome or conflict
		{"links: {a: }", "links: {a: {cost: 1}}", "links: {a: {kind: wire}}", "links: {a: {cost: 1, kind: wire}}"},
		{"links: {a: }", "", "links: {a: , b: }", "links: {b: }"},
		{"", "links: {a: }", "links: {b: }", "links: {a: , b: }"},
		{"links: {a: }", "links: {a: }", "", ""},
		{"links: {a: , b: }", "links: {a: }", "links: {b: }", ""},
		{"targets: [a]", "targets: [b]", "targets: [b]", "targets: [b]"},
		{"targets: [a]", "targets: [a, b]", "targets: [a, c]", "!targets: [a, b] or [a, c]"},
		{"links: {a: }", "", "links: {a: {cost: 1}}", "!links a: nothing or a version of its own"},
		{"backup: {}", "backup: {cost: 1}", "", "!backup: a version of its own or nothing"},
		{"", "links: {a: {cost: 1}}", "links: {a: {kind: wire}}", "!links a: a version of its own or a version of its own"},
		{"password: a", "password: b", "password: c", "!password: a password of its own or a password of its own"},
	} {
		merged, conflicts := Merge(encoded(t, c[0]), encoded(t, c[1]), encoded(t, c[2]))
		var found string
		for _, conflict := range conflicts {
			found += fmt.Sprintf("!%s: %s or %s", strings.Join(conflict.Path, " "), conflict.Ours, conflict.Theirs)
		}
		want := c[3]
		if found != "" && found == want {
			want = c[1]
		} else if found != "" || strings.HasPrefix(want, "!") {
			t.Errorf("%q: the conflicts are %q", c, found)
			continue
		}
		if got := Encode(DecodeTree[sample](merged, NewProblems(""))); !got.Equal(encoded(t, want)) {
			t.Errorf("%q: got %s", c, got.SecretJSON())
		}
	}
}

func TestDiffHasTheWayToEachChangeAndNoPassword(t *testing.T) {
	got := Diff([]string{"top", "a b"}, encoded(t, "password: old\nlinks: {same: , x: }"), encoded(t, "password: new\ntargets: [\"\\e\"]\nlinks: {same: , x: {cost: 1}}"))
	const want = `  top:
    a b:
-     password: <redacted>
+     password: <redacted>
+     targets: ["\x1b"]
      links:
        x:
-         cost: 10
+         cost: 1
`
	if got != want {
		t.Errorf("got:\n%s", got)
	}
}
