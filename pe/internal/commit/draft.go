package commit

import (
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// An Op is what an edit does.
type Op string

// The operations.
const (
	Put    Op = "put"
	Patch  Op = "patch"
	Delete Op = "delete"
)

// An Edit is one step of a commit.
type Edit struct {
	Op Op
	// Key names a service, or as the base's key the whole configuration.
	Key model.Key
	// Body is nil for Delete. At is its place in the request.
	Body *config.Tree
	At   config.Problems
	// IfMatch and IfNoneMatch are the HTTP headers of those names. They are
	// about the configuration before the whole commit.
	IfMatch, IfNoneMatch string
	// MustExist makes it an error to delete what is absent.
	MustExist bool
}

// A draft is a change in the making.
type draft struct {
	ledger *model.Ledger
	// parts has all that the request names, changed or not.
	parts model.Parts
	// places says where the request has each. Faults go to problems.
	places   map[model.Key]config.Problems
	problems config.Problems
	// sweeping is set if the request names every part, whatever it is about.
	sweeping bool
}

func (l *Log) newDraft(problems config.Problems) *draft {
	return &draft{ledger: l.ledger, parts: model.Parts{}, places: map[model.Key]config.Problems{}, problems: problems}
}

// place is a part's. One that the request does not name can only be at fault
// through a new base, and is reported where it would stand beside that.
func (d *draft) place(key model.Key) config.Problems {
	if p, named := d.places[key]; named {
		return p
	}
	if p, named := d.places[model.BaseKey]; named {
		return p.At(key.Path()...)
	}
	return d.problems.At(key.Path()...)
}

func (d *draft) current(key model.Key) model.Part {
	if part, named := d.parts[key]; named {
		return part
	}
	return d.ledger.Parts[key]
}

func describe(key model.Key) string {
	if key == model.BaseKey {
		return "the base configuration"
	}
	return key.Kind.Noun() + " " + config.Printable(key.Name)
}

func (d *draft) edit(e Edit) error {
	switch {
	case e.Key == model.BaseKey:
		d.editWhole(e)
	case d.current(e.Key) == nil && (e.Op == Patch || e.MustExist):
		return NoSuch(e.Key)
	default:
		d.editPart(e.Op, e.Key, e.Body, e.At)
	}
	return nil
}

func (d *draft) editPart(op Op, key model.Key, body *config.Tree, p config.Problems) {
	if d.places[key] = p; op == Delete {
		d.parts[key] = nil
		return
	}
	was := config.Encode(d.current(key))
	if op == Patch && was == nil {
		body = config.Empty(key.Empty()).Patched(body)
	} else if op == Patch {
		body = was.Patched(body)
	}
	d.parts[key] = key.Decode(body.WithSecretsOf(was), p)
}

// editWhole breaks an edit of the whole configuration into edits of its parts.
func (d *draft) editWhole(e Edit) {
	if d.sweeping = d.sweeping || e.Op == Put; e.Op == Put {
		for _, kind := range model.Kinds {
			d.removeAll(kind)
		}
	}
	var sections []string
	namesBase := e.Op == Put
	for name, section := range e.Body.Keys(e.At) {
		if kind := model.Kind(name); slices.Contains(model.Kinds, kind) {
			sections = append(sections, name)
			d.editSection(e, kind, section)
		} else {
			namesBase = true
		}
	}
	if namesBase && d.problems.Count() == 0 {
		d.editPart(e.Op, model.BaseKey, e.Body.Without(sections...), e.At)
	}
}

func (d *draft) editSection(e Edit, kind model.Kind, section *config.Tree) {
	if section.IsNull() {
		d.removeAll(kind)
	}
	for name, body := range section.Keys(e.At.At(string(kind))) {
		key, op := model.Key{Kind: kind, Name: name}, e.Op
		if op == Put {
			delete(d.parts, key) // It is not removed after all, and keeps its passwords.
		} else if body.IsNull() {
			op = Delete
		}
		d.editPart(op, key, body, e.At.At(key.Path()...))
	}
}

func (d *draft) removeAll(kind model.Kind) {
	for _, parts := range []model.Parts{d.ledger.Parts, d.parts} {
		for key := range parts {
			if key.Kind == kind {
				d.parts[key] = nil
			}
		}
	}
}

// change fills in the RDs, and returns the parts that differ from those running.
func (d *draft) change() model.Parts {
	change := model.Parts{}
	for key, part := range d.parts {
		d.parts[key] = d.ledger.KeepRD(key, part)
	}
	d.ledger.AssignRDs(d.parts, d.place)
	for key, part := range d.parts {
		if !config.Encode(part).Equal(config.Encode(d.ledger.Parts[key])) {
			change[key] = part
		}
	}
	return change
}
