package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const isEmpty = "the file is empty; write a configuration in it"

// asText returns UTF-8 with one kind of line ending, or reports why it cannot.
func asText(data []byte, p Problems) (text string, ok bool) {
	raw, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data)
	if err != nil {
		p.addOn(0, fmt.Sprintf("cannot be read as text (%v); save it as UTF-8", err))
		return "", false
	}
	text = strings.ReplaceAll(strings.ReplaceAll(string(raw), "\r\n", "\n"), "\r", "\n")
	// The replacement character also matches bytes that are not UTF-8.
	if i := strings.IndexFunc(text, func(r rune) bool { return r == 0 || r == utf8.RuneError }); i >= 0 {
		p.addOn(1+strings.Count(text[:i], "\n"), "this line is not UTF-8 text; save the file as UTF-8")
		return "", false
	}
	return text, true
}

// parseYAML returns the one document in the text, or nil after reporting why not.
func parseYAML(text string, p Problems) *yaml.Node {
	fail := func(line int, format string, args ...any) *yaml.Node {
		p.addOn(line, fmt.Sprintf(format, args...))
		return nil
	}
	documents, err := parseDocuments(text)
	switch {
	case err != nil:
		lines := strings.SplitAfter(text, "\n")
		line, message := locate(lines, err)
		if i := slices.IndexFunc(lines[:line], hasNoBreakSpace); i >= 0 {
			return fail(i+1, "this line has a no-break space, as text from a web page may; use plain spaces")
		}
		if strings.HasPrefix(strings.TrimLeft(lines[line-1], " "), "\t") {
			return fail(line, "this line is indented with a tab; use spaces")
		}
		if strings.HasPrefix(message, "unknown anchor") { // The name that follows may be a password.
			return fail(line, "this line names an unknown anchor; quote text that starts with *")
		}
		return fail(line, "%s; check the indentation, quotes and brackets", message)
	case len(documents) == 0:
		return fail(0, isEmpty)
	case len(documents) > 1:
		return fail(documents[1].Line, "a second YAML document starts here; remove the --- before it")
	}
	return documents[0]
}

// parseDocuments leaves out those that are empty.
func parseDocuments(text string) (documents []*yaml.Node, err error) {
	for stream := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := stream.Decode(&document); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, err
		}
		documents = append(documents, slices.DeleteFunc(document.Content, isNull)...)
	}
}

var syntaxPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

// locate finds the line of a syntax error. The parser names at best the line
// where the enclosing block began, so this looks for the first line with which
// the text fails in that same way.
func locate(lines []string, err error) (line int, message string) {
	at := sort.Search(len(lines), func(last int) bool {
		_, partial := parseDocuments(strings.Join(lines[:last+1], ""))
		return partial != nil && partial.Error() == err.Error()
	})
	return min(at+1, len(lines)), syntaxPrefix.ReplaceAllString(err.Error(), "")
}

func hasNoBreakSpace(line string) bool {
	content, _, _ := strings.Cut(line, "#")
	return strings.Contains(content, "\u00a0")
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }
