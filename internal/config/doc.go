// Package config reads YAML or JSON into a struct, strictly: nothing is
// guessed, truncated or coerced, and each fault is reported with its line, its
// key and a way to mend it.
//
// The struct is the whole description of a knob. These tags count:
//
//	json:"name"            the key; an embedded struct without one is inlined
//	doc:"..."              its entry in the reference page
//	required:"true"        it must be given
//	default:"10s"          its value when it is not given
//	minimum:"1" maximum:"9"  the range of a number or Duration
//	enum:"a,b"             the words that a string may be
//
// A field is a bool, an integer, a string, a type with UnmarshalText, or a
// struct, pointer, slice or map of these. Map keys are strings, integers or
// have UnmarshalText; two spellings of one key are refused, and so is a value
// that a list repeats. A pointer is nil when its key is absent; a struct gets
// its defaults all the same.
//
// Rules that span keys belong in each module's Validate, which reports to
// [Problems]. Those that span services are [Claim]s, which a [Register] judges.
//
// A [Tree] is a document between its text and its struct. Patches, merges and
// diffs work on trees. A field of type *Tree takes its value undecoded.
package config
