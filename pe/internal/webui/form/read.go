package form

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"net/url"
	"strconv"
	"strings"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// Beside a field's own, a form has these controls, named by its ID and a suffix.
// An entry, and an Optional Group that is on, have one that is named by the ID alone.
const (
	// KeptSuffix is that of a hidden control with [Field.Kept].
	KeptSuffix = "--kept"
	// DropSuffix is that of a checkbox that removes a password.
	DropSuffix = "--drop"
)

// Read sets the fields from a form that was sent, and cleans what was pasted.
func (f *Field) Read(form url.Values) {
	typed := form.Get(f.ID)
	switch f.Shape {
	case Word:
		f.Value = cleanWord(typed)
	case Number:
		f.Value = cleanNumber(typed)
	case Words:
		f.Value = strings.Join(cleanWords(typed), ", ")
	case Choice:
		f.Value = typed
	case Switch:
		f.Value = strconv.FormatBool(typed != "")
	case Prose:
		f.Value = cleanProse(typed)
		if kept, ok := unseal(form.Get(f.ID + KeptSuffix)); ok && showable(kept) == f.Value {
			f.kept = kept
		}
	case Secret:
		f.readSecret(typed, form)
	case Group:
		if f.Optional {
			f.Value = strconv.FormatBool(typed != "")
		}
		if f.Name != nil {
			f.Name.Read(form)
		}
		for _, child := range f.Fields {
			child.Read(form)
		}
	case Map, List:
		for form.Has(f.ID + "-" + strconv.Itoa(len(f.Fields))) {
			f.grow().Read(form)
		}
	}
}

// readSecret cleans nothing: a space may be part of a password.
func (f *Field) readSecret(typed string, form url.Values) {
	sealed := form.Get(f.ID + KeptSuffix)
	if f.kept = typed; typed != "" || sealed == "" || form.Has(f.ID+DropSuffix) {
		return
	}
	var ok bool
	if f.kept, ok = unseal(sealed); !ok {
		f.Faults = append(f.Faults, "the router has restarted since this was typed; type it again")
	}
}

// Kept is what the form must send back for a value that it does not show, or
// empty if there is none. It is sealed, so that no page has a password in it.
func (f *Field) Kept() string {
	if f.kept == "" || f.kept == stored {
		return f.kept
	}
	return base64.RawURLEncoding.EncodeToString(seal.Seal(nil, nil, []byte(f.kept), nil))
}

// stored is how the API writes a password that it has.
var stored = config.Secret("").String()

// seal has a key that lasts as long as the process.
var seal = func() cipher.AEAD {
	key := make([]byte, 32)
	rand.Read(key)
	block, _ := aes.NewCipher(key) // Neither can fail with a key of this size.
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}()

func unseal(sealed string) (string, bool) {
	if sealed == stored {
		return stored, true
	}
	data, err := base64.RawURLEncoding.DecodeString(sealed)
	if err == nil {
		data, err = seal.Open(nil, nil, data, nil)
	}
	if err != nil {
		return "", false
	}
	return string(data), true
}
