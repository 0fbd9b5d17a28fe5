package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

const (
	yamlType = "application/yaml"
	// maxInput keeps a wrong path, such as a device's, from filling the memory.
	maxInput     = 64 << 20
	replaceUsage = "take the file as all there should be, and remove what it lacks"
)

func applyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "apply FILE [PATH]", Short: "Merge a file into the running configuration",
		Long: `Merge a file into the running configuration, as one revision.

FILE is YAML or JSON, or - for standard input. It holds any fragment of the
configuration: what it leaves out stays, null removes a key, and a list replaces a
list. With a PATH such as vrfs/acme it holds that service alone.`,
		Args: expect(cobra.RangeArgs(1, 2)), ValidArgsFunction: argument(1, servicePaths),
	}
	how, replace := addCommitFlags(cmd), cmd.Flags().Bool("replace", false, replaceUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		outcome, err := applyFile(cmd, *how, *replace, args)
		if err != nil {
			return err
		}
		return how.report(cmd, outcome)
	}
	return cmd
}

func diffCommand() *cobra.Command {
	cmd := question(&cobra.Command{
		Use: "diff FILE [PATH]", Short: "Print what apply would change",
		Long: "Print what apply would change.\n\nThe exit status is 1 if it would change something, and 2 if it would fail.",
		Args: expect(cobra.RangeArgs(1, 2)), ValidArgsFunction: argument(1, servicePaths),
	})
	addRouterFlags(cmd)
	replace := cmd.Flags().Bool("replace", false, replaceUsage)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		outcome, err := applyFile(cmd, commitment{dryRun: true}, *replace, args)
		if err != nil {
			return err
		}
		return conclude(cmd.OutOrStdout(), false, outcome.Diff, printLines, outcome.Changed)
	}
	return cmd
}

func applyFile(cmd *cobra.Command, how commitment, replace bool, args []string) (api.Outcome, error) {
	path, err := pathIn(args[1:])
	if err != nil {
		return api.Outcome{}, err
	}
	file, body, err := readInput(cmd, args[0])
	if err != nil {
		return api.Outcome{}, err
	}
	if len(bytes.TrimSpace(body)) == 0 {
		return api.Outcome{}, fmt.Errorf("%s is empty; write what is to change in it", file)
	}
	request := client.Request{Method: http.MethodPatch, Path: location(path), Header: http.Header{"Content-Type": {yamlType}}, Body: body}
	if replace {
		request.Method = http.MethodPut
	}
	outcome, err := how.send(cmd, request, file)
	if !replace && path != wholePath && refusedWith(err, http.StatusNotFound) { // A new service has nothing to be merged with.
		request.Method = http.MethodPut
		request.Header.Set("If-None-Match", "*")
		return how.send(cmd, request, file)
	}
	return outcome, err
}

// readInput reads a file, or standard input for "-", and returns what to call it.
func readInput(cmd *cobra.Command, file string) (name string, data []byte, err error) {
	name, in := "standard input", cmd.InOrStdin()
	if file != "-" {
		opened, err := os.Open(file)
		if err != nil {
			return "", nil, err
		}
		defer opened.Close()
		name, in = file, opened
	}
	if data, err = io.ReadAll(io.LimitReader(in, maxInput+1)); len(data) > maxInput {
		err = fmt.Errorf("%s is larger than %d MiB; name a configuration", name, maxInput>>20)
	}
	return name, data, err
}

func deleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "delete PATH...", Short: "Remove services, such as vrfs/acme, all or none",
		Args: expect(cobra.MinimumNArgs(1)), ValidArgsFunction: servicePaths,
	}
	how := addCommitFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var transaction api.Transaction
		for _, path := range args {
			if !isService(path) {
				return fmt.Errorf("%w. To remove anything else, apply a file that sets it to null", notAService(path))
			}
			// The condition makes an error of a mistyped name.
			transaction.Changes = append(transaction.Changes, api.Change{Op: "delete", Path: path, IfMatch: "*"})
		}
		body, err := json.Marshal(transaction)
		if err != nil {
			return err
		}
		err = how.make(cmd, client.Request{Method: http.MethodPost, Path: "/transactions", Header: http.Header{"Content-Type": {"application/json"}}, Body: body})
		if refusedWith(err, http.StatusPreconditionFailed) { // Its words are about a header that the user never wrote.
			for _, path := range args {
				if _, absent := send(cmd, client.Request{Path: location(path)}); absent != nil {
					return fmt.Errorf("%w, so nothing is removed", absent)
				}
			}
		}
		return err
	}
	return cmd
}

func reloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "reload", Short: "Have the router merge what has changed in its own file", Args: expect(cobra.NoArgs),
		Long: "Have the router merge what has changed in its own file, as SIGHUP does, and print the outcome.",
	}
	how := addCommitFlags(cmd)
	cmd.Flags().Lookup("confirm").Hidden = true // The router refuses it, and says why.
	force := cmd.Flags().Bool("force", false, "let the file win where it conflicts with a change made through the API")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return how.make(cmd, client.Request{Method: http.MethodPost, Path: "/config/reload", Query: url.Values{"force": {fmt.Sprint(*force)}}})
	}
	return cmd
}
