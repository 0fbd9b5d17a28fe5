package config

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

type link struct {
	Cost  uint16   `json:"cost" default:"10" minimum:"1"`
	Hello Duration `json:"hello" default:"10s" minimum:"1s" maximum:"60s"`
	Kind  string   `json:"kind" default:"lan" enum:"lan,wire"`
	Quiet bool     `json:"quiet"`
}

type sample struct {
	ID       netip.Addr      `json:"id" required:"true"`
	Password Secret          `json:"password,omitzero"`
	Targets  []string        `json:"targets,omitempty"`
	Links    map[string]link `json:"links,omitempty"`
	Keys     map[uint8]link  `json:"keys,omitempty"`
	Backup   *link           `json:"backup,omitempty"`
}

var defaultLink = link{Cost: 10, Hello: Duration(10 * time.Second), Kind: "lan"}

func decode(text string) (sample, error) {
	value, problems := Decode[sample]("f.yaml", []byte(text))
	return value, problems.Err()
}

func TestEverySpellingGivesTheSameValue(t *testing.T) {
	const plain = "id: 10.0.0.1\npassword: 0123456\ntargets: [65000:1, 65000.100, no]\nlinks:\n  Eth0.100:\n  eth0.100: {cost: 0x10}\n"
	dear := defaultLink
	dear.Cost = 16
	want := sample{
		ID: netip.MustParseAddr("10.0.0.1"), Password: "0123456", Targets: []string{"65000:1", "65000.100", "no"},
		Links: map[string]link{"Eth0.100": defaultLink, "eth0.100": dear},
	}
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"plain":           plain,
		"byte-order mark": "\uFEFF" + plain,
		"UTF-16":          utf16,
		"CRLF":            strings.ReplaceAll(plain, "\n", " \r\n"),
		"markers":         "# café\n---\n" + plain + "---\n",
		"flow":            "{id: 10.0.0.1, password: 0123456, targets: [65000:1, 65000.100, no], links: {Eth0.100: {}, eth0.100: {cost: 16}}}",
		"JSON with tabs":  "{\n\t\"id\":\"10.0.0.1\",\"password\":\"0123456\",\n\t\"targets\":[\"65000:1\",\"65000.100\",\"no\"],\n\t\"links\":{\"Eth0.100\":null,\"eth0.100\":{\"cost\":16}}}",
	} {
		if got, err := decode(text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestAliasRepeatsAValue(t *testing.T) {
	got, err := decode("id: 10.0.0.1\nlinks: {a: &cheap {cost: 1}, b: *cheap}")
	if err != nil || got.Links["b"].Cost != 1 || got.Backup != nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestFaultNamesItsLineKeyAndMend(t *testing.T) {
	for text, want := range map[string]string{
		"backup: {cost: 70000}":                         "2: backup.cost: 70000 is out of range; use 1 to 65535",
		"backup: {cost: -1}":                            "2: backup.cost: -1 is out of range",
		"backup: {cost: 1.9}":                           `2: backup.cost: "1.9" is not a whole number`,
		"backup: {cost: 010}":                           "2: backup.cost: \"010\" is not a whole number; write one from 1 to 65535, without leading zeroes",
		"backup:\n  cost:":                              "3: backup.cost: the value is missing",
		"backup: {cost: [1]}":                           "2: backup.cost: a single value is expected",
		"backup: {hello: 90}":                           `2: backup.hello: "90" is not a duration; write a number with its unit`,
		"backup: {hello: 2m}":                           "2: backup.hello: 2m is too long; use at most 60s",
		"backup: {hello: 5ms}":                          "2: backup.hello: 5ms is too short; use at least 1s",
		"backup: {kind: LAN}":                           `2: backup.kind: "LAN" is not a choice here; use one of: lan, wire`,
		"backup: {quiet: yes}":                          `2: backup.quiet: "yes" is not a switch; write true or false`,
		"backup: fast":                                  "2: backup: keys are expected here",
		"Link: {}":                                      "2: Link: unknown key; did you mean links?",
		"backup: {colour: }":                            "2: backup.colour: unknown key; remove it or use one of: cost, hello, kind, quiet",
		`"a\e[2Jb": 1`:                                  `2: a\x1b[2Jb: unknown key`,
		"id: 10.0.0.2":                                  "2: id: this key is already given on line 1",
		"keys:\n  16: {}\n  0x10: {}":                   "4: keys.16: this key is already given on line 3",
		"keys: {256: {}}":                               "2: keys.256: 256 is out of range",
		"targets: a":                                    "2: targets: a list is expected",
		"targets:\n- a\n- a":                            "4: targets.1: a is listed twice",
		"password: <redacted>":                          `2: password: "<redacted>" is not a password`,
		"password: !secret x":                           "2: password: YAML tags are not used here",
		"links:\n  a: &a {}\n  <<: *a":                  "4: links.<<: this cannot be a key",
		"links: {}\n\npassword: *x":                     "4: this line names an unknown anchor; quote",
		"backup: {cost:1}":                              "2: backup.cost: this key runs into its value",
		"links:\n  a: {}\n\tb: {}":                      "4: this line is indented with a tab",
		"links:\n  a: {}\n  b: {}\n c: {}\npassword: x": "5: did not find expected key; check the indentation",
		"links: {a: {}\npassword: x":                    "2: did not find expected ',' or '}'",
		"password:\u00a0x\nlinks: {}":                   "2: this line has a no-break space",
		"---\nid: 10.0.0.2":                             "3: a second YAML document starts here",
		"password: caf\xe9":                             "2: this line is not UTF-8 text",
	} {
		_, err := decode("id: 10.0.0.1\n" + text + "\n")
		if err == nil || !strings.HasPrefix(err.Error(), "f.yaml:"+want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q:\n got %v\nwant f.yaml:%s", text, err, want)
		}
	}
	for text, want := range map[string]string{
		"":              "f.yaml: the file is empty",
		"# nothing\n":   "f.yaml: the file is empty",
		"links: {}":     "f.yaml:1: id: this key is required",
		"id: 10.0.0.01": `f.yaml:1: id: "10.0.0.01" is not an IP address`,
	} {
		if _, err := decode(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestEveryFaultIsListedInLineOrder(t *testing.T) {
	_, err := decode("backup: {cost: 0}\nid: x\ncolour: red\n")
	var lines []int
	for _, problem := range err.(Error) { //nolint:errorlint // Err promises this very type.
		lines = append(lines, problem.Line)
	}
	if fmt.Sprint(lines) != "[1 2 3]" {
		t.Errorf("got %v", err)
	}
}

func TestAliasesCannotBlowAFileUp(t *testing.T) {
	text := "a: &a [" + strings.Repeat("[x],", 200) + "]\n"
	for i := range 200 {
		text += fmt.Sprintf("k%d: *a\n", i)
	}
	_, problems := Decode[map[string][][]string]("f.yaml", []byte(text))
	if err := problems.Err(); err == nil || !strings.Contains(err.Error(), "expand too far") {
		t.Errorf("got %v", err)
	}
}

func TestSecretNeverPrints(t *testing.T) {
	value := sample{Password: "hunter2"}
	var out strings.Builder
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "password", value.Password, "all", value)
	fmt.Fprintf(&out, "%v %+v %#v %s", value, value, value, value.Password)
	if err := json.NewEncoder(&out).Encode(value); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(out.String(), "hunter2") {
		t.Errorf("the password is in %s", &out)
	}
}

func TestKeysAreDescribedFromTheirTags(t *testing.T) {
	var got []string
	for _, key := range append(Keys(reflect.TypeFor[sample]()), Keys(reflect.TypeFor[link]())...) {
		got = append(got, key.Name+"="+key.Value+"="+key.Default)
	}
	const want = "id=address=required; password=text=; targets=list of text=; links=map to section=; keys=map to section=; backup=section=; " +
		"cost=1 to 65535=10; hello=1s to 60s=10s; kind=lan or wire=lan; quiet=true or false="
	if strings.Join(got, "; ") != want {
		t.Errorf("got %s", strings.Join(got, "; "))
	}
}

func TestMistypedPasswordIsNotRepeated(t *testing.T) {
	for _, text := range []string{"password: *hunter2", "{password:hunter2}", `{"password":hunter2"}`, "password: !hunter2", "password: @hunter2", "password: [hunter2]"} {
		if _, err := decode(text); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestLongTextCannotBeMultiplied(t *testing.T) {
	long := strings.Repeat("x", 100_000)
	for text, want := range map[string]string{
		`{"links": {"` + long + `": {"cost": 1}}}`:                  `links: the key that starts with "xxxxxxxxxxxxxxxxxxxx" is too long`,
		"links:\n  ? " + long + "\n  : {cost: 1}":                   "links: the key that starts with",
		"targets: [&a " + long + strings.Repeat(", *a", 1000) + "]": "the aliases here expand too far",
	} {
		if _, err := decode(text); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 200 {
			t.Errorf("%.20s: got %.200v, want %s", text, err, want)
		}
	}
}

func TestStoredPartMayHaveMoreValuesThanADocument(t *testing.T) {
	data := []byte("[0" + strings.Repeat(",0", maxValues) + "]")
	p := NewProblems("")
	if tree := ReadStored(data, p); p.Err() != nil || len(tree.children) != maxValues+1 {
		t.Errorf("got %v", p.Err())
	}
}
