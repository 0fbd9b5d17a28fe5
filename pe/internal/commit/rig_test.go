package commit

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/store"
)

const base = "router-id: 10.0.0.1\nldp: {}\nbgp: {as: 1, neighbors: {10.0.0.2: {password: hunter2}}}\n"

// A rig is a log on a real store, and what it has handed to the modules.
type rig struct {
	*Log
	t       *testing.T
	dir     string
	limit   int
	applied model.Parts
	changes int
}

func newRig(t *testing.T, file string) *rig {
	r := &rig{t: t, dir: t.TempDir(), limit: 100}
	r.open()
	r.must(r.merge(file, false))
	r.start()
	t.Cleanup(r.stop)
	return r
}

func (r *rig) open() {
	r.t.Helper()
	db, err := store.Open(r.dir)
	if err == nil {
		r.Log, err = Open(db, r.limit, slog.New(slog.DiscardHandler))
	}
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) start() {
	r.applied = model.Parts{}
	r.Start(func(change model.Parts) {
		r.applied.Apply(change)
		r.changes++
	})
}

func (r *rig) stop() {
	r.Close()
	r.db.Close()
}

func (r *rig) restart() {
	r.stop()
	r.open()
	r.start()
}

func (r *rig) merge(text string, force bool) (Result, error) {
	r.t.Helper()
	file, err := model.Parse("pe.yaml", []byte(text))
	if err != nil {
		r.t.Fatal(err)
	}
	return r.MergeFile(Options{Author: "file"}, file, force)
}

// do commits edits such as "put vrfs/a {}" or "patch base {hostname: x}".
func (r *rig) do(o Options, lines ...string) (Result, error) {
	p := config.NewProblems("")
	var edits []Edit
	for i, line := range lines {
		words := strings.SplitN(line, " ", 3)
		e := Edit{Op: Op(words[0]), At: p.Index(i)}
		if e.Key, _ = model.ParseKey(words[1]); len(words) > 2 {
			e.Body = config.Read([]byte(words[2]), e.At)
		}
		edits = append(edits, e)
	}
	return r.Commit(o, p, edits...)
}

func (r *rig) must(result Result, err error) Result {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
	return result
}

func (r *rig) commit(lines ...string) Result {
	r.t.Helper()
	return r.must(r.do(Options{}, lines...))
}

func (r *rig) running() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return string(config.Encode(r.applied.Config()).SecretJSON())
}

// has checks what the modules run, and that the log says the same. A text that
// starts with ! must be absent.
func (r *rig) has(texts ...string) {
	r.t.Helper()
	running := r.running()
	if c, _, err := r.Config(0); err != nil || string(config.Encode(c).SecretJSON()) != running {
		r.t.Errorf("the modules run %s\nand the log has %s, %v", running, config.Encode(c).SecretJSON(), err)
	}
	for _, text := range texts {
		if wanted, absent := strings.CutPrefix(text, "!"); strings.Contains(running, wanted) == absent {
			r.t.Errorf("want %s in %s", text, running)
		}
	}
}

// refuses checks that a change fails with a text, and leaves all as it was.
func (r *rig) refuses(want string, change func() (Result, error)) error {
	r.t.Helper()
	before, head := r.running(), r.Stats().Revision
	_, err := change()
	if err == nil || !strings.Contains(err.Error(), want) {
		r.t.Errorf("got %v, want %s", err, want)
	}
	if r.has(before); r.Stats().Revision != head {
		r.t.Errorf("a refusal made revision %d", r.Stats().Revision)
	}
	return err
}

func (r *rig) refusesEdits(want string, o Options, lines ...string) {
	r.t.Helper()
	_ = r.refuses(want, func() (Result, error) { return r.do(o, lines...) })
}

func causeOf(err error) Cause {
	if refusal, ok := errors.AsType[Refusal](err); ok {
		return refusal.Cause
	}
	return -1
}

func wire(name, vlan string) string {
	return "put pseudowires/" + name + " {interface: p, vlan: " + vlan + ", peers: [{address: 10.0.0.2, pw-id: " + vlan + "}]}"
}
