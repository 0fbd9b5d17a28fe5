package cli

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
)

var onlyPending = url.Values{"pending": {"true"}}

func revisionIn(text string) (uint64, error) {
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil || number == 0 {
		return 0, fmt.Errorf("%q is not a revision's number; selvedge history lists them", text)
	}
	return number, nil
}

func historyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "history [REVISION]", Short: "List the latest revisions, or print one with its difference",
		Args: expect(cobra.MaximumNArgs(1)), ValidArgsFunction: argument(0, revisionNumbers(nil)),
	}
	addRouterFlags(cmd)
	limit := cmd.Flags().Uint("limit", 20, "list at most this `number` of revisions")
	before := cmd.Flags().String("before", "", "list those before this `revision`")
	pending := cmd.Flags().Bool("pending", false, "list only those that await confirmation")
	part := cmd.Flags().String("part", "", "list only those that change this `path`, such as vrfs/acme or base")
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			var revisions []commit.Revision
			query := url.Values{"limit": {fmt.Sprint(*limit)}, "before": {*before}, "part": {*part}, "pending": {fmt.Sprint(*pending)}}
			if err := ask(cmd, client.Request{Path: "/revisions", Query: query}, &revisions); err != nil {
				return err
			}
			return conclude(cmd.OutOrStdout(), *asJSON, revisions, printRevisions, false)
		}
		if slices.ContainsFunc([]string{"limit", "before", "part", "pending"}, cmd.Flags().Changed) {
			return misuse(cmd, errors.New("--limit, --before, --part and --pending are for the list, not for one revision"))
		}
		number, err := revisionIn(args[0])
		if err != nil {
			return err
		}
		var revision commit.Revision
		if err := ask(cmd, client.Request{Path: fmt.Sprint("/revisions/", number)}, &revision); err != nil {
			return err
		}
		return conclude(cmd.OutOrStdout(), *asJSON, revision, printRevision, false)
	}
	return cmd
}

// abridge keeps a revision of a thousand services to one line.
func abridge(parts []string) []string {
	const most = 3
	if len(parts) <= most+1 {
		return parts
	}
	return append(parts[:most:most], fmt.Sprintf("%d more", len(parts)-most))
}

func printRevisions(out io.Writer, revisions []commit.Revision) error {
	for i := range revisions {
		revisions[i].Parts = abridge(revisions[i].Parts)
	}
	return printRows(out, revisions)
}

func printRevision(out io.Writer, r commit.Revision) error {
	return errors.Join(printRevisions(out, []commit.Revision{r}), printLines(out, "\n"+r.Diff))
}

func rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "rollback REVISION", Short: "Go back to the configuration as it was after a revision",
		Long: "Go back to the whole configuration as it was after a revision. That is a new revision.",
		Args: expect(cobra.ExactArgs(1)), ValidArgsFunction: argument(0, revisionNumbers(nil)),
	}
	how := addCommitFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		number, err := revisionIn(args[0])
		if err != nil {
			return err
		}
		return how.make(cmd, client.Request{Method: http.MethodPost, Path: fmt.Sprintf("/revisions/%d/rollback", number)})
	}
	return cmd
}

func confirmCommand() *cobra.Command {
	return settleCommand("confirm", "confirmed", "Keep a revision that was made with --confirm")
}

func revertCommand() *cobra.Command {
	return settleCommand("revert", "reverted", "Undo a revision that was made with --confirm, without waiting")
}

// settleCommand ends a revision's wait for confirmation, one way or the other.
func settleCommand(verb, done, summary string) *cobra.Command {
	cmd := &cobra.Command{
		Use: verb + " [REVISION]", Short: summary, Long: summary + ".\n\nThe number may be left out while only one of your own revisions is pending.",
		Args: expect(cobra.MaximumNArgs(1)), ValidArgsFunction: argument(0, revisionNumbers(onlyPending)),
		RunE: func(cmd *cobra.Command, args []string) error {
			number, err := pendingRevision(cmd, args)
			if err != nil {
				return err
			}
			if _, err := send(cmd, client.Request{Method: http.MethodPost, Path: fmt.Sprintf("/revisions/%d/%s", number, verb)}); err != nil {
				return err
			}
			return printLine(cmd.OutOrStdout(), fmt.Sprintf("Revision %d is %s.", number, done))
		},
	}
	addRouterFlags(cmd)
	return cmd
}

func pendingRevision(cmd *cobra.Command, args []string) (uint64, error) {
	if len(args) > 0 {
		return revisionIn(args[0])
	}
	var pending []commit.Revision
	if err := ask(cmd, client.Request{Path: "/revisions", Query: onlyPending}, &pending); err != nil {
		return 0, err
	}
	if len(pending) == 0 {
		return 0, errors.New("no revision is pending; selvedge history says whether yours was reverted")
	}
	// Somebody else's may be their way back from a change that has cut them off.
	var caller access.Identity
	if err := ask(cmd, client.Request{Path: "/whoami"}, &caller); err != nil {
		return 0, err
	}
	own := slices.DeleteFunc(slices.Clone(pending), func(r commit.Revision) bool { return r.Author != caller.Name })
	switch len(own) {
	case 0:
		return 0, fmt.Errorf("no revision of yours is pending; to settle somebody else's, such as %d by %s, name it",
			pending[0].Number, config.Printable(pending[0].Author))
	case 1:
		return own[0].Number, nil
	}
	var numbers []string
	for _, r := range own {
		numbers = append(numbers, fmt.Sprint(r.Number))
	}
	return 0, fmt.Errorf("revisions %s are pending; name one", strings.Join(numbers, ", "))
}
