package webui

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

// maxFields is the size from which a service is edited as YAML. A form much
// larger helps nobody, and net/http reads no more than 10,000 values.
const maxFields = 3000

// An editor is a service being made or changed. All its state is in the form, so
// that it survives a lost session, and a user can have several.
type editor struct {
	kind model.Kind
	// name is fixed, unless the service is new.
	name  *form.Field
	isNew bool
	// version is the ETag that the edit is based on, or empty if the service must not exist.
	version string

	// Either fields or yaml is set.
	fields, yaml *form.Field
	offers       offers

	// unsent is set if the form has what the router does not.
	unsent    bool
	news      *news
	collision *collision
	// review has a diff while the user is looking at one.
	review review
}

// A collision is what others did to a service while it was being edited.
type collision struct {
	deleted   bool
	revisions []commit.Revision // the latest few
}

func newEditor(key model.Key, asYAML bool) *editor {
	e := &editor{kind: key.Kind, isNew: key.Name == "", name: &form.Field{ID: "name", Value: key.Name, Hint: form.Hint{
		Title: "Name", Help: fmt.Sprintf("Up to %d letters, digits and _ . -", choose(key.Kind == model.KindVRF, 15, 63)),
	}}}
	if e.fields = form.New(key.Kind); asYAML {
		e.fields, e.yaml = nil, &form.Field{ID: "yaml", Hint: form.Hint{
			Title: "Configuration", Help: "The service's keys in YAML or JSON, as in the file. <redacted> keeps a password.",
		}}
	}
	return e
}

func (e *editor) key() model.Key { return model.Key{Kind: e.kind, Name: e.name.Value} }

func (e *editor) title() string {
	return choose(e.isNew, "New "+e.kind.Noun(), "Edit "+e.kind.Noun()+" "+e.name.Value)
}

// address is the editor's own, and back is where the user came from.
func (e *editor) address() string {
	return choose(e.isNew, "/new/"+string(e.kind), serviceAddress(e.key())+"/edit")
}

func (e *editor) back() string { return choose(e.isNew, "/"+string(e.kind), serviceAddress(e.key())) }

func (e *editor) page(v *visit, status int) (page, error) {
	if e.fields != nil && e.review.diff == "" {
		e.fields.Fold()
		e.offers = v.offers(e.fields)
	}
	return page{title: e.title(), section: "/" + string(e.kind), status: status, body: editorView(e)}, nil
}

func newService(kind model.Kind) handler {
	return func(v *visit) (page, error) {
		e := newEditor(model.Key{Kind: kind}, v.param("as") == "yaml")
		if e.name.Focus = true; e.fields != nil {
			id, err := v.freePWID(kind)
			if err != nil {
				return page{}, err
			}
			e.fields = form.Start(kind, id)
		}
		return e.page(v, http.StatusOK)
	}
}

func editService(v *visit, key model.Key) (page, error) {
	e := newEditor(key, v.param("as") == "yaml")
	if e.fields != nil {
		answer, err := v.api.Do(v.Context(), client.Request{Path: "/" + key.String()})
		if err == nil {
			err = e.fields.Fill(answer.Body)
		}
		if err != nil {
			return page{}, err
		}
		if e.version = answer.Header.Get("ETag"); e.fields.Size() <= maxFields {
			return e.page(v, http.StatusOK)
		}
		e = newEditor(key, true)
		e.news = &news{"idle", "This service is too large for the form, so here it is as YAML."}
	}
	var err error
	if e.yaml.Value, e.version, err = v.yaml("/"+key.String(), nil); err != nil {
		return page{}, err
	}
	return e.page(v, http.StatusOK)
}

// submitService takes any of the editor's buttons. A key without a name is a new service's.
func submitService(v *visit, key model.Key) (page, error) {
	e := newEditor(key, v.PostForm.Has("yaml"))
	e.unsent = true
	if e.version, e.review = v.PostFormValue("version"), v.review(""); e.isNew {
		e.name.Read(v.PostForm)
	}
	if e.fields != nil {
		e.fields.Read(v.PostForm)
		e.fields.Expand()
	} else {
		e.yaml.Value = v.PostFormValue("yaml")
	}
	switch do := v.PostFormValue("do"); {
	case e.fields != nil && v.PostForm.Has("add"):
		e.fields.Add(v.PostFormValue("add"))
	case e.fields != nil && v.PostForm.Has("remove"):
		e.fields.Remove(v.PostFormValue("remove"))
	case do != "back":
		return e.send(v, do == "commit")
	}
	return e.page(v, http.StatusOK)
}

func (e *editor) send(v *visit, commits bool) (page, error) {
	if e.check(); len(e.wrong()) > 0 {
		return e.page(v, http.StatusUnprocessableEntity)
	}
	r := client.Request{Method: http.MethodPut, Path: "/" + e.key().String(), Header: http.Header{"If-Match": {e.version}}}
	if e.version == "" {
		r.Header = http.Header{"If-None-Match": {"*"}}
	}
	if e.fields != nil {
		r.Body = e.fields.Body()
	} else {
		r.Body = []byte(e.yaml.Value)
	}
	if commits {
		if err := v.commit(r, fmt.Sprintf("The %s %s is %s", e.kind.Noun(), e.name.Value, choose(e.version == "", "created", "changed"))); err != nil {
			return e.refused(v, err)
		}
		return seeOther(serviceAddress(e.key()))
	}
	outcome, err := v.try(r)
	if err != nil {
		return e.refused(v, err)
	}
	if e.review.diff, e.unsent = outcome.Diff, outcome.Changed; !outcome.Changed {
		e.news = &news{"idle", "There is nothing to commit: the service already is like this."}
	}
	return e.page(v, http.StatusOK)
}

// check finds what could not even be sent.
func (e *editor) check() {
	if e.name.Value == "" {
		e.name.Blame("", "this is required")
	} else if fault := nameFault(e.key(), true); fault != "" {
		e.name.Blame("", fault)
	}
	if e.fields != nil {
		e.fields.Check()
	}
}

// nameFault says why a name is no service's. With strict, it also asks of a VRF's what Linux does.
func nameFault(key model.Key, strict bool) string {
	p := config.NewProblems("")
	choose(strict && key.Kind == model.KindVRF, p.DeviceName, p.Name)(key.Name)
	return first(p.Found()).Message
}

func (e *editor) wrong() []*form.Field {
	return append(e.name.Wrong(), cmp.Or(e.fields, e.yaml).Wrong()...)
}

func (e *editor) refused(v *visit, err error) (page, error) {
	refusal, ok := errors.AsType[*client.Refusal](err)
	switch {
	case !ok || forbidden(err):
		return page{}, err
	case refusal.Status == http.StatusPreconditionFailed && e.isNew:
		e.name.Blame("", fmt.Sprintf("there already is a %s of this name; choose another", e.kind.Noun()))
	case refusal.Status == http.StatusPreconditionFailed:
		e.collide(v)
	case len(refusal.Errors) == 0:
		e.news = &news{"bad", sentence(refusal.Detail)}
	}
	for _, fault := range refusal.Errors {
		place, inBody := strings.CutPrefix(fault.Location, "body")
		switch {
		case !inBody:
			e.news = &news{"bad", sentence(refusal.Detail)}
		case e.fields != nil && e.isNew && e.kind == model.KindVRF && fault.Pointer == "":
			e.name.Blame("", fault.Message) // Nothing else can be wrong with a VRF as a whole.
		case e.fields != nil:
			e.fields.Blame(fault.Pointer, fault.Message)
		default:
			line := choose(fault.Line > 0, fmt.Sprintf("Line %d: ", fault.Line), "")
			e.yaml.Blame("", line+choose(place == "", "", strings.TrimPrefix(place, ".")+": ")+fault.Message)
		}
	}
	return e.page(v, refusal.Status)
}

// collide finds what was done meanwhile. The edit is then based on that, so its
// next review shows all that it would undo.
func (e *editor) collide(v *visit) {
	based, _ := strconv.ParseUint(strings.Trim(e.version, `"`), 10, 64) // Zero has every revision count.
	_, version, err := v.yaml("/"+e.key().String(), nil)
	if e.collision = (&collision{deleted: statusOf(err) == http.StatusNotFound}); err == nil || e.collision.deleted {
		e.version = version
	}
	// Without these the page still tells of the collision.
	latest, _ := get[[]commit.Revision](v, "/revisions", pairs("part", e.key().String(), "limit", "3"))
	for _, r := range latest {
		if whole, err := get[commit.Revision](v, "/revisions/"+digits(r.Number), nil); err == nil && r.Number > based {
			e.collision.revisions = append(e.collision.revisions, whole)
		}
	}
}
