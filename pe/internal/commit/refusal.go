package commit

import (
	"fmt"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// A Cause is why a well-formed request was not carried out.
type Cause int

// The causes.
const (
	// Missing is a service or revision that does not exist.
	Missing Cause = iota
	// Stale is a condition that does not hold.
	Stale
	// Conflict is a request that would be right in another state.
	Conflict
	// Forbidden is a change to the base by an author of services only.
	Forbidden
	// Unstored is a disk that failed.
	Unstored
	// Stopping is a router that takes no more changes.
	Stopping
)

// A Refusal is an error after which nothing has changed. The only other error
// of this package's changes is a [config.Error], after which nothing has either.
type Refusal struct {
	Cause  Cause
	Reason string
}

func (r Refusal) Error() string { return r.Reason }

func refuse(cause Cause, format string, args ...any) error {
	return Refusal{cause, fmt.Sprintf(format, args...)}
}

// NoSuch is the error for a service that does not exist.
func NoSuch(key model.Key) error {
	return refuse(Missing, "there is no %s %q", key.Kind.Noun(), key.Name)
}
