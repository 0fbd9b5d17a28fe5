package cli

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

func showConfigCommand(asJSON *bool) *cobra.Command {
	cmd := &cobra.Command{
		Use: "config [PATH]", Short: "The configuration as YAML, or a part such as vrfs/acme or bgp/neighbors",
		Args: expect(cobra.MaximumNArgs(1)), ValidArgsFunction: argument(0, servicePaths),
	}
	revision := cmd.Flags().String("revision", "", "as it was after the revision with this `number`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request := client.Request{Path: location(wholePath), Query: url.Values{"revision": {*revision}}}
		path := strings.Trim(strings.Join(args, ""), "/")
		if cmd.Flags().Changed("revision") {
			if _, err := revisionIn(*revision); err != nil {
				return err
			}
		} else if isService(path) {
			request.Path, path = location(path), ""
		}
		if !*asJSON {
			request.Header = http.Header{"Accept": {yamlType}}
		}
		answer, err := send(cmd, request)
		if err != nil {
			return err
		}
		if *asJSON {
			part, err := descend(json.RawMessage(answer.Body), path, jsonKeys)
			if err != nil {
				return err
			}
			return printJSON(cmd.OutOrStdout(), part)
		}
		text, err := partOfYAML(answer.Body, path)
		if err != nil {
			return err
		}
		return printLines(cmd.OutOrStdout(), text)
	}
	return cmd
}

func partOfYAML(whole []byte, path string) (string, error) {
	if path == "" {
		return string(whole), nil
	}
	var document yaml.Node
	if err := yaml.Unmarshal(whole, &document); err != nil {
		return "", fmt.Errorf("the daemon's answer is not YAML: %w", err)
	}
	part, err := descend(&document, path, yamlKeys)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err = encoder.Encode(part)
	return text.String(), err
}

// descend follows a path, whose keys may have slashes of their own, as prefixes do.
func descend[Node any](node Node, path string, keys func(Node) map[string]Node) (Node, error) {
	for rest := path; rest != ""; {
		children := keys(node)
		key, after, _ := strings.Cut(rest, "/")
		if _, found := children[key]; !found {
			length, further, _ := strings.Cut(after, "/")
			key, after = key+"/"+length, further
		}
		child, found := children[key]
		if !found {
			return node, fmt.Errorf("the configuration has no %q", path)
		}
		node, rest = child, after
	}
	return node, nil
}

func jsonKeys(node json.RawMessage) (children map[string]json.RawMessage) {
	_ = json.Unmarshal(node, &children) // What is no object has no keys.
	return children
}

func yamlKeys(node *yaml.Node) map[string]*yaml.Node {
	if node.Kind == yaml.DocumentNode {
		node = node.Content[0]
	}
	children := map[string]*yaml.Node{}
	for i := 0; node.Kind == yaml.MappingNode && i < len(node.Content); i += 2 {
		children[node.Content[i].Value] = node.Content[i+1]
	}
	return children
}
