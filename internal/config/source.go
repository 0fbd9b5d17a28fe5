package config

import (
	"bytes"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// parse returns the one document in data, or nil after reporting why not.
func parse(data []byte, p Problems) ast.Node {
	fail := func(line int, format string, args ...any) ast.Node {
		p.setLine(line)
		p.Addf(format, args...)
		return nil
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.Nop.NewDecoder()), data)
	if err != nil {
		return fail(0, "cannot be read as text (%v); save it as UTF-8", err)
	}
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	lines := strings.Split(string(text), "\n")
	for i, line := range lines {
		if !utf8.ValidString(line) || strings.ContainsAny(line, "\x00\uFFFD") {
			return fail(i+1, "this line is not UTF-8 text; save the file as UTF-8")
		}
	}

	file, err := parser.ParseBytes(text, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		var syntax yaml.Error
		if !errors.As(err, &syntax) || syntax.GetToken() == nil {
			return fail(0, "%v; correct the YAML", err)
		}
		line := syntax.GetToken().Position.Line
		if line >= 1 && line <= len(lines) && strings.HasPrefix(strings.TrimLeft(lines[line-1], " "), "\t") {
			return fail(line, "this line is indented with a tab; use spaces")
		}
		return fail(line, "%s; check the indentation, quotes and brackets", syntax.GetMessage())
	}

	var body ast.Node
	for _, document := range file.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		if body != nil {
			return fail(lineOf(document.Body), "a second YAML document starts here; remove the --- before it")
		}
		body = document.Body
	}
	if body == nil || body.Type() == ast.NullType {
		return fail(0, "the file is empty; write a configuration in it")
	}
	return body
}

func lineOf(node ast.Node) int { return node.GetToken().Position.Line }

// scalar returns a single value exactly as it was written, so that 0123456 and
// 65000.100 reach a text field unchanged.
func scalar(node ast.Node) (text string, ok bool) {
	switch n := node.(type) {
	case *ast.StringNode:
		return n.Value, true
	case *ast.LiteralNode:
		return n.Value.Value, true
	case *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.InfinityNode, *ast.NanNode:
		return n.GetToken().Value, true
	default:
		return "", false
	}
}

// entries returns the pairs of a mapping. An empty value counts as one.
func entries(node ast.Node) ([]*ast.MappingValueNode, bool) {
	switch n := node.(type) {
	case nil, *ast.NullNode:
		return nil, true
	case *ast.MappingNode:
		return n.Values, true
	case *ast.MappingValueNode:
		return []*ast.MappingValueNode{n}, true
	default:
		return nil, false
	}
}
