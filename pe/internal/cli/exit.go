package cli

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
)

// errNegative is the answer "no", which the command has already printed: it differs, or it is broken.
var errNegative = errors.New("the answer is no")

// questionKey marks the commands that exit with 1 for "no", and so with 2 when they cannot tell.
const questionKey = "question"

func question(cmd *cobra.Command) *cobra.Command {
	cmd.Annotations = map[string]string{questionKey: "yes"}
	return cmd
}

// Execute runs the command in the process's arguments and returns its exit status.
func Execute(complaints io.Writer) int {
	cmd, err := New().ExecuteC()
	switch {
	case err == nil:
		return 0
	case errors.Is(err, errNegative):
		return 1
	}
	nameFlags(cmd, err)
	fmt.Fprintln(complaints, err)
	if cmd.Annotations[questionKey] != "" {
		return 2
	}
	return 1
}
