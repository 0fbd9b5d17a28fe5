// Package access says who may do what.
package access

import (
	"context"
	"slices"
)

// A Role is what somebody may do. Each includes those before it.
type Role string

// The roles.
const (
	// Anyone is the role of a request without credentials.
	Anyone Role = ""
	// Viewer reads configuration and state.
	Viewer Role = "viewer"
	// Provisioner also changes services.
	Provisioner Role = "provisioner"
	// Admin does everything.
	Admin Role = "admin"
)

var ranks = []Role{Anyone, Viewer, Provisioner, Admin}

// Includes reports whether the role may do what the other may.
func (r Role) Includes(other Role) bool { return slices.Index(ranks, r) >= slices.Index(ranks, other) }

// An Identity is who makes a request.
type Identity struct {
	// Name is as it appears in revisions and the audit log: "user NAME",
	// "token NAME", or "local NAME" for an account that uses the socket.
	Name string `json:"name" doc:"user NAME, token NAME, or on the socket local ACCOUNT."`
	Role Role   `json:"role" doc:"viewer, provisioner or admin."`
}

type identityKey struct{}

// With returns a context whose requests the identity makes.
func With(ctx context.Context, who Identity) context.Context {
	return context.WithValue(ctx, identityKey{}, who)
}

// From returns who makes a request: the zero identity if nobody has signed in.
func From(ctx context.Context) Identity {
	who, _ := ctx.Value(identityKey{}).(Identity)
	return who
}
