// Package commit changes a router's configuration: all or nothing, durably, and
// one change at a time.
//
// A commit drafts the parts that it touches, has the ledger judge the whole,
// stores parts and revision in one transaction, and only then hands the change
// to the modules. Handing over cannot fail: what the kernel refuses is a reason
// in the state. So a full disk disturbs nothing, and after a crash the store
// has either all of a commit or none.
//
// A confirmed commit is pending until it is confirmed or reverted. Commits to
// other services go on meanwhile, so the revert has to stay possible whatever
// they do. Its parts are therefore locked, what they claimed before stays
// reserved, and the base changes only while nothing else is pending.
//
//	draft.go    requests, and how their edits become changed parts
//	log.go      the commit itself
//	pending.go  confirmation and revert
//	history.go  revisions, rollback and their bounds
//	file.go     merging the configuration file
//	stored.go   the entries in the store
package commit
