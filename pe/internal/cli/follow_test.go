package cli

import (
	"strings"
	"testing"
)

func TestFollowedTextStaysOnItsLine(t *testing.T) {
	const stream = `: alive

event: missed
data: {"lines":12}

event: message
data: {"level":"info","module":"commit","message":"com\u001b[2Jmitted","details":{"comment":"a\nb vrf=x","revision":"7"}}

`
	var out, notes strings.Builder
	if err := printStream(&out, &notes, strings.NewReader(stream), formatLine); err != nil {
		t.Fatal(err)
	}
	if want := ` INFO  commit com\x1b[2Jmitted comment="a\nb vrf=x" revision=7` + "\n"; out.String()[len(entryTime):] != want {
		t.Errorf("printed %q, want %q", &out, want)
	}
	if notes.String() != "too slow: up to 12 lines were missed\n" {
		t.Errorf("noted %q", &notes)
	}
}

func TestJSONCannotCommandTheTerminal(t *testing.T) {
	const escaped = `"a\u009b2J\u202eb"`
	var followed strings.Builder
	if err := printStream[string](&followed, nil, strings.NewReader("data: \"a\u009b2J\u202eb\"\n"), nil); err != nil || followed.String() != escaped+"\n" {
		t.Errorf("followed %q, %v", &followed, err)
	}
	checked, err := execute("check", "--json", file(t, "router-id: 10.0.0.1\nvrfs: {acme: {description: "+escaped+"}}"))
	if err != nil || !strings.Contains(checked, escaped) {
		t.Errorf("checked %q, %v", checked, err)
	}
}
