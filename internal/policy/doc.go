// Package policy is the one language in which operators filter and change
// routes, whatever the protocol.
//
// A module names a policy with a key of type [Ref], whose tags say what the
// module knows of a route there, and what it lets a policy change:
//
//	Import policy.Ref `json:"import-policy,omitzero" match:"tag,metric" set:"distance" doc:"..."`
//
// The words are listed at [Match] and [Set]; the prefix can always be matched.
// [Check] refuses a policy that uses any other, so that none is silently
// ignored. [Bind] fills each Ref in before the module gets its configuration.
// A change to a policy thus reaches a module as a change to its own
// configuration, and reaches no module that does not use the policy.
package policy
