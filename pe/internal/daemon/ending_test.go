package daemon

import (
	"os"
	"path/filepath"
	"testing"
)

func TestRestartRunsWhatALinkLeadsToByThen(t *testing.T) {
	running, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	link := filepath.Join(t.TempDir(), "selvedge")
	if err := os.Symlink(running, link); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", filepath.Dir(link))
	defer func(name string) { os.Args[0] = name }(os.Args[0])
	for name, want := range map[string]string{link: link, "selvedge": link, "/bin/sh": running, "no-such-program": running} {
		os.Args[0] = name
		if l, err := newLife(); err != nil || l.binary != want {
			t.Errorf("started as %s, it would run %s, not %s: %v", name, l.binary, want, err)
		}
	}
}
