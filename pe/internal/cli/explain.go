package cli

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/diagnose"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func explainCommand() *cobra.Command {
	explain := group("explain", "Walk a service's chain and name the first broken link")
	addRouterFlags(explain)
	asJSON := explain.PersistentFlags().Bool("json", false, "print JSON")
	service := func(kind model.Kind, use, summary string, mostArgs int) *cobra.Command {
		return question(&cobra.Command{
			Use: use, Short: summary, Long: summary + ".\n\nThe exit status is 1 if the chain is broken, and 2 if it could not be examined.",
			Args: expect(cobra.RangeArgs(1, mostArgs)), ValidArgsFunction: argument(0, serviceNames(kind)),
			RunE: func(cmd *cobra.Command, args []string) error {
				var e diagnose.Explanation
				request := client.Request{Path: "/" + string(kind) + "/" + url.PathEscape(args[0]) + "/explain", Query: url.Values{"prefix": args[1:]}}
				if err := ask(cmd, request, &e); err != nil {
					return err
				}
				return conclude(cmd.OutOrStdout(), *asJSON, e, printExplanation, e.State == diagnose.Broken)
			},
		})
	}
	explain.AddCommand(
		service(model.KindVRF, "vrf NAME [PREFIX|ADDRESS]", "Explain a VRF, or its way to one destination", 2),
		service(model.KindPseudowire, "pseudowire NAME", "Explain a pseudowire", 1),
		service(model.KindVPLS, "vpls NAME", "Explain a VPLS", 1))
	return explain
}

// conclude prints a diagnosis, and fails if it is bad.
func conclude[T any](out io.Writer, asJSON bool, diagnosis T, asText func(io.Writer, T) error, bad bool) error {
	if asJSON {
		asText = printValue[T]
	}
	if err := asText(out, diagnosis); err != nil || !bad {
		return err
	}
	return errNegative
}

func printExplanation(out io.Writer, e diagnose.Explanation) error {
	what := e.Service
	if e.Prefix.IsValid() {
		what += " " + e.Prefix.String()
	}
	lines := []string{what + ": every link holds"}
	if c := e.Cause; c != nil {
		verdict := "has a warning"
		if c.Spared {
			verdict = "does without a broken link"
		} else if e.State == diagnose.Broken {
			verdict = "is broken"
		}
		lines = []string{strings.TrimSpace(fmt.Sprintf("%s %s at %s %s", what, verdict, c.Link, c.Subject)), "Cause: " + c.Seen}
		if c.Mend != "" {
			lines = append(lines, "Mend: "+c.Mend)
		}
	}
	err := errors.Join(printRows(out, e.Steps), printLine(out, ""))
	for _, line := range lines {
		err = errors.Join(err, printLine(out, line))
	}
	return err
}
