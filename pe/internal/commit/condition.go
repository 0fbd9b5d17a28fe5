package commit

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// ETag is the entity tag of what a revision last changed.
func ETag(revision uint64) string { return `"` + strconv.FormatUint(revision, 10) + `"` }

var (
	entityTag = regexp.MustCompile(`(W/)?"[^"\s]*"`)
	tagList   = regexp.MustCompile(`^\s*\*\s*$|^[\s,]*(` + entityTag.String() + `\s*(,[\s,]*|$))+$`)
)

// CheckTags reports the value of an If-Match or If-None-Match that names no tag.
func CheckTags(header string) error {
	if !tagList.MatchString(header) {
		return errors.New(`this is not an ETag; write it with its quotes, as in "7", or *`)
	}
	return nil
}

// Matches reports whether an If-Match has a revision's tag, which a weak tag is
// not (RFC 9110 §13.1.1). Revision zero is that of what does not exist.
func Matches(header string, revision uint64) bool {
	return revision != 0 && (strings.TrimSpace(header) == "*" || slices.Contains(entityTag.FindAllString(header, -1), ETag(revision)))
}

// MatchesWeakly is [Matches] for If-None-Match, where a tag that a proxy has
// weakened counts (RFC 9110 §13.1.2).
func MatchesWeakly(header string, revision uint64) bool {
	return Matches(strings.ReplaceAll(header, `W/"`, `"`), revision)
}

func (l *Log) checkConditions(e Edit) error {
	revision, what := l.versions[e.Key], describe(e.Key)
	if e.Key == model.BaseKey {
		revision, what = l.head, "the configuration"
	}
	switch {
	case e.IfMatch != "" && revision == 0:
		return refuse(Stale, "If-Match asks for a version of %s, which does not exist", what)
	case e.IfMatch != "" && !Matches(e.IfMatch, revision):
		return refuse(Stale, "%s has changed: its ETag is now %s; read it again", what, ETag(revision))
	case MatchesWeakly(e.IfNoneMatch, revision):
		return refuse(Stale, "%s already exists, with the ETag %s", what, ETag(revision))
	}
	return nil
}
