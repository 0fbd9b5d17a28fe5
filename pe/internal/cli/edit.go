package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"strings"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

func editCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "edit [PATH]", Short: "Change the configuration, or a service such as vrfs/acme, in an editor",
		Long: `Change the configuration, or a service such as vrfs/acme, in $VISUAL or $EDITOR.

The difference is shown before it is committed. If somebody else has changed the
same thing meanwhile, nothing is committed. Text that is not committed is kept.`,
		Args: expect(cobra.MaximumNArgs(1)), ValidArgsFunction: argument(0, servicePaths),
	}
	how, yes := addCommitFlags(cmd), cmd.Flags().BoolP("yes", "y", false, "commit without asking")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, err := pathIn(args)
		if err != nil {
			return err
		}
		d := &draft{cmd: cmd, how: *how, yes: *yes, answers: bufio.NewReader(cmd.InOrStdin())}
		if err := d.fetch(path); err != nil {
			return err
		}
		outcome, err := d.revise()
		if text, _ := os.ReadFile(d.file); (err != nil || outcome.DryRun && outcome.Changed) && !bytes.Equal(text, d.original) {
			resume := strings.Join(append([]string{"selvedge diff --replace", d.file}, args...), " ")
			fmt.Fprintf(cmd.ErrOrStderr(), "Your text is kept in %s; compare it with the router by: %s\n", d.file, resume)
		} else {
			_ = os.Remove(d.file) // It holds nothing that the router lacks.
		}
		if err != nil {
			return err
		}
		if !how.asJSON {
			outcome.Diff = "" // It has been shown.
		}
		return how.report(cmd, outcome)
	}
	return cmd
}

// A draft is a part of the configuration in a file that only the user can read.
type draft struct {
	cmd     *cobra.Command
	how     commitment
	yes     bool
	answers *bufio.Reader

	file     string
	original []byte
	// put replaces the part, unless it has changed since it was fetched.
	put client.Request
}

func (d *draft) fetch(path string) error {
	d.put = client.Request{Method: http.MethodPut, Path: location(path), Header: http.Header{"Content-Type": {yamlType}}}
	switch answer, err := send(d.cmd, client.Request{Path: location(path), Header: http.Header{"Accept": {yamlType}}}); {
	case path != wholePath && refusedWith(err, http.StatusNotFound):
		d.original = []byte("# There is no " + strings.Trim(location(path), "/") + " yet. Write its keys here to create it.\n")
		d.put.Header.Set("If-None-Match", "*")
	case err != nil:
		return err
	default:
		d.original = answer.Body
		d.put.Header.Set("If-Match", answer.Header.Get("ETag"))
	}
	file, err := os.CreateTemp("", "selvedge-*.yaml")
	if err != nil {
		return err
	}
	d.file = file.Name()
	_, err = file.Write(d.original)
	return errors.Join(err, file.Close())
}

// revise has the user edit until the text is committed or given up.
func (d *draft) revise() (api.Outcome, error) {
	for {
		if err := d.edit(); err != nil || bytes.Equal(d.put.Body, d.original) {
			return api.Outcome{}, err
		}
		preview, err := d.send(commitment{dryRun: true, confirm: d.how.confirm, wait: d.how.wait})
		if _, wrong := errors.AsType[*client.Refusal](err); wrong && !d.yes {
			if fmt.Fprintln(d.cmd.ErrOrStderr(), err); d.ask("Edit again? [y/N]") == "y" {
				continue
			}
			err = errNotCommitted
		}
		if err == nil && !d.how.asJSON {
			err = printLines(d.cmd.OutOrStdout(), preview.Diff)
		} else if err == nil && !d.yes {
			err = printLines(d.cmd.ErrOrStderr(), preview.Diff)
		}
		if err != nil || !preview.Changed || d.how.dryRun {
			return preview, err
		}
		choice := "y"
		if !d.yes {
			choice = d.ask("Commit? [y/N, or e to edit again]")
		}
		if choice == "y" {
			return d.send(d.how)
		} else if choice != "e" {
			return preview, errNotCommitted
		}
	}
}

var errNotCommitted = errors.New("nothing is committed")

func (d *draft) edit() (err error) {
	// The variable may hold arguments, which is for the shell to read. The file's name is not.
	program := cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR"), "vi")
	editor := exec.CommandContext(d.cmd.Context(), "sh", "-c", "exec "+program+` "$1"`, "sh", d.file)
	editor.Stdin, editor.Stdout, editor.Stderr = os.Stdin, os.Stdout, os.Stderr
	// An interrupt is the editor's to act on.
	_, stop := signal.NotifyContext(d.cmd.Context(), os.Interrupt)
	defer stop()
	if err := editor.Run(); err != nil {
		return fmt.Errorf("the editor, %s, failed (%w), so %w", program, err, errNotCommitted)
	}
	_, d.put.Body, err = readInput(d.cmd, d.file)
	return err
}

func (d *draft) send(how commitment) (api.Outcome, error) {
	outcome, err := how.send(d.cmd, d.put, d.file)
	if refusedWith(err, http.StatusPreconditionFailed) {
		err = fmt.Errorf("somebody else has changed this while you were editing, so %w; selvedge history says who", errNotCommitted)
	}
	return outcome, err
}

// ask returns the first letter of an answer, or nothing after an interrupt or at the end of the input.
func (d *draft) ask(prompt string) string {
	interrupted, stop := signal.NotifyContext(d.cmd.Context(), os.Interrupt)
	defer stop()
	fmt.Fprint(d.cmd.ErrOrStderr(), prompt+" ")
	answer := make(chan string, 1)
	go func() {
		line, _ := d.answers.ReadString('\n') // No line is no answer.
		word := strings.TrimSpace(line)
		answer <- strings.ToLower(word[:min(len(word), 1)])
	}()
	var letter string
	select {
	case letter = <-answer:
	case <-interrupted.Done():
	}
	if letter == "" {
		fmt.Fprintln(d.cmd.ErrOrStderr())
	}
	return letter
}
