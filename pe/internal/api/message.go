package api

import (
	"encoding/json"
	"time"
)

// An Outcome is the answer to a change of the configuration.
type Outcome struct {
	Changed   bool            `json:"changed" doc:"False if the configuration already was as asked, in which case no revision is made."`
	DryRun    bool            `json:"dry-run,omitzero" doc:"Set if this only says what would happen."`
	Revision  uint64          `json:"revision" doc:"The revision that has the change; after a dry run or no change, the latest one, or the pending one that has made this same change."`
	ConfirmBy time.Time       `json:"confirm-by,omitzero" doc:"Set if the revision is pending: when it will be reverted."`
	Parts     []string        `json:"parts,omitempty" doc:"What changes: services, such as vrfs/acme, and base for anything else."`
	Diff      string          `json:"diff,omitempty" doc:"The change as a unified diff of YAML."`
	Config    json.RawMessage `json:"config,omitempty" doc:"After PUT or PATCH of a service: its configuration, with the defaults and the RD filled in."`
	State     string          `json:"state,omitempty" enum:"up,down" doc:"With wait: up if every service that the request named is up or stands by as configured."`
	Reason    string          `json:"reason,omitempty" doc:"With wait: which service is down, and why."`
}

// A Transaction is several changes, which are made in order and committed as one.
type Transaction struct {
	Changes []Change `json:"changes"`
}

// A Change is what one PUT, PATCH or DELETE would do.
type Change struct {
	Op          string          `json:"op"`   // put, patch or delete
	Path        string          `json:"path"` // config, or a service such as vrfs/acme
	Body        json.RawMessage `json:"body,omitempty"`
	IfMatch     string          `json:"if-match,omitempty"`
	IfNoneMatch string          `json:"if-none-match,omitempty"`
}

// A Service is one entry in a list of services.
type Service struct {
	Name     string          `json:"name" doc:"The service's name."`
	Revision uint64          `json:"revision" doc:"The revision that last changed it. In quotes, this is its ETag."`
	Config   json.RawMessage `json:"config" doc:"Its configuration."`
}
