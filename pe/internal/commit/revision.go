package commit

import (
	"slices"
	"time"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// The states of a revision.
const (
	// Committed is that of a revision that stays, at once or since it was confirmed.
	Committed = "committed"
	// Pending is that of one that is reverted unless it is confirmed in time.
	Pending = "pending"
	// Reverted is that of one that was not confirmed. A later revision undoes it.
	Reverted = "reverted"
)

// A Revision is one change to the configuration.
type Revision struct {
	Number    uint64    `json:"revision" show:"REVISION" doc:"Its number. The first is 1."`
	Time      time.Time `json:"time" show:"TIME" doc:"When it was committed."`
	Author    string    `json:"author" show:"AUTHOR" doc:"Who made it: a user, a token, a local account, the file, or the router when it reverts one."`
	State     string    `json:"state" show:"STATE" enum:"committed,pending,reverted" doc:"pending while it awaits confirmation, and reverted if none came."`
	ConfirmBy time.Time `json:"confirm-by,omitzero" show:"CONFIRM BY" doc:"When a pending revision will be reverted."`
	Parts     []string  `json:"parts" show:"CHANGES" doc:"What it changes: services, such as vrfs/acme, and base for anything else."`
	Comment   string    `json:"comment,omitempty" show:"COMMENT" doc:"The author's comment."`
	Diff      string    `json:"diff,omitempty" doc:"The change as a unified diff of YAML. Lists of revisions leave it out."`
}

// ChangesBase reports whether the revision changes more than services.
func (r Revision) ChangesBase() bool { return slices.Contains(r.Parts, model.BaseKey.String()) }

// Stats count a run's commits.
type Stats struct {
	Revision uint64 // the latest
	Pending  int
	// Refused commits were wrong or in conflict; failed ones could not be stored.
	Committed, Refused, Failed uint64
	// Spent is the time that the committed ones took.
	Spent time.Duration
}
