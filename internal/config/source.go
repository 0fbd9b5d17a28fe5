package config

import (
	"errors"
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

// parse returns the one document in data, or nil after reporting why not.
func parse(data []byte, p Problems) *yaml.Node {
	fail := func(line int, format string, args ...any) *yaml.Node {
		p.setLine(line)
		p.Addf(format, args...)
		return nil
	}
	raw, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data)
	if err != nil {
		return fail(0, "cannot be read as text (%v); save it as UTF-8", err)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(raw))
	lines := strings.SplitAfter(text, "\n")
	for i, line := range lines {
		if !utf8.ValidString(line) || strings.ContainsAny(line, "\x00\uFFFD") {
			return fail(i+1, "this line is not UTF-8 text; save the file as UTF-8")
		}
	}

	documents, err := parseDocuments(text)
	switch {
	case err != nil:
		line, message := locate(lines, err)
		if i := slices.IndexFunc(lines[:line], hasNoBreakSpace); i >= 0 {
			return fail(i+1, "this line has a no-break space, as text from a web page may; use plain spaces")
		}
		if strings.HasPrefix(strings.TrimLeft(lines[line-1], " "), "\t") {
			return fail(line, "this line is indented with a tab; use spaces")
		}
		return fail(line, "%s; check the indentation, quotes and brackets", message)
	case len(documents) == 0:
		return fail(0, "the file is empty; write a configuration in it")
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

// isWord reports whether a node is a single value. Its Value is then exactly as
// it was written, so that 0123456 and 65000.100 reach a text field unchanged.
func isWord(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && !isNull(node) && node.ShortTag() != "!!merge"
}
