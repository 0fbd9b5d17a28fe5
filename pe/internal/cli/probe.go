package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/oam"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// toolCommands are ping and traceroute, with their other forms under them.
func toolCommands() (commands []*cobra.Command) {
	verbs := map[string]*cobra.Command{}
	for _, tool := range api.Tools {
		verb, form, nested := strings.Cut(tool.Name, " ")
		if nested {
			verbs[verb].AddCommand(toolCommand(form, tool))
			continue
		}
		verbs[verb] = toolCommand(verb, tool)
		addRouterFlags(verbs[verb])
		commands = append(commands, verbs[verb])
	}
	return commands
}

var (
	// shorthands are ping(8)'s.
	shorthands = map[string]string{"count": "c", "interval": "i", "timeout": "W"}
	targets    = map[string]cobra.CompletionFunc{
		"pseudowire": serviceNames(model.KindPseudowire), "vpls": serviceNames(model.KindVPLS),
		"lsp": fromRouter(client.Request{Path: "/state/labels"}, func(l router.LabelRow) (string, string) {
			if prefix, ok := strings.CutPrefix(l.Owner, "ldp "); ok {
				return prefix, ""
			}
			return "", ""
		}),
	}
)

func toolCommand(name string, tool api.Tool) *cobra.Command {
	keys := config.Keys(tool.Request)
	target, options := keys[0], keys[1:]
	cmd := question(&cobra.Command{
		Use: name + " " + strings.ToUpper(target.Name), Short: tool.Doc, Args: expect(cobra.ExactArgs(1)), ValidArgsFunction: cobra.NoFileCompletions,
		Long: tool.Doc + ".\n\nThe exit status is 1 if the target did not answer as it should, and 2 if nothing could be sent.",
	})
	if complete := targets[name]; complete != nil {
		cmd.ValidArgsFunction = argument(0, complete)
	}
	for _, key := range options {
		addKeyFlag(cmd, key)
	}
	asJSON := cmd.Flags().Bool("json", false, "print the whole report as JSON, at the end")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		values := map[string]string{target.Name: args[0]}
		for _, key := range options {
			if flag := cmd.Flags().Lookup(key.Name); flag.Changed {
				values[key.Name] = flag.Value.String()
			}
		}
		body, err := json.Marshal(values)
		if err != nil {
			return err
		}
		c, err := connect(cmd)
		if err != nil {
			return err
		}
		_, stream, err := c.Open(cmd.Context(), client.Request{Method: http.MethodPost, Path: tool.Path(), Body: body, Header: http.Header{"Accept": {"text/event-stream"}}})
		if err != nil {
			return err
		}
		defer stream.Close()
		return printTest(cmd.OutOrStdout(), stream, *asJSON)
	}
	return cmd
}

// addKeyFlag takes a request's key as text, for the router to judge.
func addKeyFlag(cmd *cobra.Command, key config.Key) {
	usage := strings.ToLower(key.Doc[:1]) + strings.TrimSuffix(key.Doc[1:], ".")
	if key.Type.Kind() == reflect.Bool {
		cmd.Flags().Bool(key.Name, key.Default == "true", usage)
		return
	}
	cmd.Flags().StringP(key.Name, shorthands[key.Name], key.Default, usage)
	if words := key.Tag.Get("enum"); words != "" {
		_ = cmd.RegisterFlagCompletionFunc(key.Name, oneOf(strings.Split(words, ",")...)) // The flag is new.
	}
}

func printTest(out io.Writer, stream io.Reader, asJSON bool) error {
	lines := out
	if asJSON {
		lines = io.Discard
	}
	var report *oam.Report
	var via string
	err := readEvents(stream, func(event, data string) error {
		switch event {
		case "plan":
			return printEntry(lines, data, func(p oam.Plan) string { return config.Printable(fmt.Sprintf("%s, from %s", p.Title, p.Source)) })
		case "probe":
			return printEntry(lines, data, func(p oam.Probe) (line string) {
				// A traceroute takes the first hops in turn, and a ping takes them all in each round.
				if p.Hop > 0 && p.Via != via {
					line, via = config.Printable(p.Via)+"\n", p.Via
				}
				return line + config.Printable(formatProbe(p))
			})
		case "problem":
			problem := &client.Refusal{}
			return errors.Join(json.Unmarshal([]byte(data), problem), problem)
		case "report":
			return json.Unmarshal([]byte(data), &report)
		}
		return nil
	})
	if err != nil {
		return err
	} else if report == nil {
		return errors.New("the router has ended the test early")
	}
	return conclude(out, asJSON, *report, func(out io.Writer, r oam.Report) error { return printLine(out, r.Summary) }, !report.Worked)
}

func formatProbe(p oam.Probe) string {
	number, from, took, text := p.Sequence, "*", "", p.Meaning
	if p.From.IsValid() {
		from, took = p.From.String(), fmt.Sprintf("%.2f ms", p.Time)
	}
	if p.Code != 0 {
		text = fmt.Sprintf("code %d, %s", p.Code, text)
	}
	for i, label := range p.Labels {
		text += map[bool]string{true: "; came with label ", false: "/"}[i == 0] + strconv.Itoa(int(label))
	}
	if len(p.Next) > 0 {
		text += "; next " + strings.Join(p.Next, ", or ")
	}
	if p.Hop > 0 {
		number = int(p.Hop)
	} else if p.Via != "" {
		text += "; " + p.Via
	}
	return fmt.Sprintf("%3d  %-15s %10s  %s", number, from, took, text)
}
