package webui

import (
	"errors"
	"net/http"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/webui/form"
)

// A requestForm makes one call of the API. Its fields have the keys of the body.
type requestForm struct {
	*form.Field
	status int
}

// send returns the answer, or nil and a form with its faults.
func (f *requestForm) send(v *visit, method, path string, required ...string) ([]byte, error) {
	for _, key := range required {
		if field := f.At(key); field.Value == "" && field.Kept() == "" {
			field.Blame("", "this is required")
		}
	}
	if f.status = http.StatusUnprocessableEntity; len(f.Wrong()) > 0 {
		return nil, nil
	}
	answer, err := v.api.Do(v.Context(), client.Request{Method: method, Path: path, Body: f.Body()})
	refusal, refused := errors.AsType[*client.Refusal](err)
	if f.status = http.StatusOK; !refused || forbidden(err) {
		return answer.Body, err
	}
	if f.status = refusal.Status; len(refusal.Errors) == 0 {
		f.Blame(choose(refusal.Status == http.StatusConflict, "/name", ""), refusal.Detail)
	}
	for _, fault := range refusal.Errors {
		f.Blame(strings.Replace(fault.Location, "body.", "/", 1), fault.Message)
	}
	return nil, nil
}
