package webui

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

// shownRole is the control with the role that the user had when the form was opened.
const shownRole = "shown-role"

func newAccountForm(v *visit, keys ...string) requestForm {
	known := map[string]form.Field{
		"name": {Hint: form.Hint{Title: "Name", Help: "As revisions and the audit log will have it."}},
		"role": {
			Shape: form.Choice, Value: string(access.Viewer), Choices: []string{string(access.Viewer), string(access.Provisioner), string(access.Admin)},
			Hint: form.Hint{Title: "Role", Help: "A viewer reads. A provisioner also orders services. An admin does everything."},
		},
		"password":   {Shape: form.Secret, Hint: form.Hint{Title: "Password", Help: "12 to 256 characters."}},
		"expires-in": {Hint: form.Hint{Title: "Expires in", Placeholder: "never", Help: "Such as 90m or 720h."}},
	}
	f := requestForm{Field: &form.Field{Shape: form.Group}}
	for _, key := range keys {
		field := known[key]
		field.ID, field.Key = key, key
		f.Fields = append(f.Fields, &field)
	}
	if v.Method == http.MethodPost {
		f.Read(v.PostForm)
	}
	return f
}

// accounts lists the users or the tokens.
func accounts[Account any](v *visit, path string, keys ...string) grid {
	g := grid{title: form.Title(path[1:]), columns: columnsOf(reflect.TypeFor[Account](), keys...)}
	g.rows, g.total, g.err = list[row](v, path, nil)
	return g
}

func userForm(v *visit) requestForm { return newAccountForm(v, "name", "role", "password") }

func (v *visit) users(f requestForm) (page, error) {
	users := accounts[access.User](v, "/users", "name", "role", "created", "created-by")
	users.columns = append(users.columns, column{key: "name", title: "Actions", class: "number", cell: userActions})
	return page{title: "Users", section: "/users", status: f.status, body: usersView(users, f)}, nil
}

func usersPage(v *visit) (page, error) { return v.users(userForm(v)) }

func addUser(v *visit) (page, error) {
	f := userForm(v)
	switch answer, err := f.send(v, http.MethodPost, "/users", "name", "password"); {
	case err != nil:
		return page{}, err
	case answer == nil:
		return v.users(f)
	}
	v.session.tell("good", "The user "+f.At("name").Value+" is added.")
	return seeOther("/users")
}

func changeUserForm(v *visit) requestForm {
	f := newAccountForm(v, "role", "password")
	f.At("password").Title, f.At("password").Help = "New password", "12 to 256 characters. Leave it empty to keep the old one."
	return f
}

func userPage(v *visit) (page, error) {
	users, err := get[[]access.User](v, "/users", nil)
	if err != nil {
		return page{}, err
	}
	at := slices.IndexFunc(users, func(u access.User) bool { return u.Name == v.PathValue("name") })
	if at < 0 {
		return notFound(v)
	}
	f := changeUserForm(v)
	role := f.At("role")
	role.Value, role.Default = string(users[at].Role), string(users[at].Role)
	return page{title: users[at].Name, section: "/users", body: userView(users[at].Name, f)}, nil
}

func changeUser(v *visit) (page, error) {
	f, name := changeUserForm(v), v.PathValue("name")
	// A default is not sent, so a new password cannot undo the role that somebody else has set meanwhile.
	f.At("role").Default = v.PostFormValue(shownRole)
	if string(f.Body()) == "{}" && len(f.Wrong()) == 0 && v.may(access.Admin) {
		v.session.tell("idle", "Nothing has changed: the form had neither another role nor a password.")
		return seeOther("/users")
	}
	switch answer, err := f.send(v, http.MethodPatch, "/users/"+url.PathEscape(name)); {
	case err != nil:
		return page{}, err
	case answer == nil:
		return page{title: name, section: "/users", status: f.status, body: userView(name, f)}, nil
	}
	v.session.tell("good", "The user "+name+" is changed, and signed out everywhere.")
	return seeOther("/users")
}

func removeAccount(prefix, outcome string) handler {
	return func(v *visit) (page, error) {
		name := v.PathValue("name")
		return v.act(client.Request{Method: http.MethodDelete, Path: prefix + url.PathEscape(name)}, fmt.Sprintf(outcome, name), strings.TrimSuffix(prefix, "/"))
	}
}

func tokenForm(v *visit) requestForm { return newAccountForm(v, "name", "role", "expires-in") }

func (v *visit) tokens(f requestForm, issued api.IssuedToken) (page, error) {
	tokens := accounts[access.Token](v, "/tokens", "name", "role", "created", "created-by", "expires")
	tokens.columns = append(tokens.columns, column{key: "name", title: "Actions", class: "number", cell: tokenActions})
	return page{title: "Tokens", section: "/users", status: f.status, body: tokensView(tokens, f, issued)}, nil
}

func tokensPage(v *visit) (page, error) { return v.tokens(tokenForm(v), api.IssuedToken{}) }

// createToken answers with the secret itself, which a redirect would have to keep somewhere.
func createToken(v *visit) (page, error) {
	f := tokenForm(v)
	var issued api.IssuedToken
	answer, err := f.send(v, http.MethodPost, "/tokens", "name")
	if err == nil && answer != nil {
		f.At("name").Value, err = "", json.Unmarshal(answer, &issued)
	}
	if err != nil {
		return page{}, err
	}
	return v.tokens(f, issued)
}

func auditPage(v *visit) (page, error) {
	columns := columnsOf(reflect.TypeFor[access.Entry](), "time", "who", "method", "path", "detail", "status", "revision", "from")
	return page{title: "Audit log", section: "/users", live: true, body: auditView(v.backwards("Audit log", "/audit", "entry", nil, columns))}, nil
}
