package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

// mayBeEmpty lists the flags for which no text is a value, or turns something off.
var mayBeEmpty = []string{"comment", "search", "listen", "tls-cert", "tls-key"}

// refuseEmptyFlags keeps a script's unset variable from choosing another router,
// widening what is cleared, or making a token last for ever.
func refuseEmptyFlags(cmd *cobra.Command, _ []string) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		values := []string{flag.Value.String()}
		if list, repeats := flag.Value.(pflag.SliceValue); repeats {
			values = list.GetSlice()
		}
		if slices.Contains(values, "") && !slices.Contains(mayBeEmpty, flag.Name) {
			err = misuse(cmd, fmt.Errorf("--%s is empty", flag.Name))
		}
	})
	return err
}

// nameFlags makes a router's refusal of a query parameter, or of a key of the body, point at the flag that set it.
func nameFlags(cmd *cobra.Command, err error) {
	refusal, refused := errors.AsType[*client.Refusal](err)
	if !refused {
		return
	}
	for i, fault := range refusal.Errors {
		place, name, _ := strings.Cut(fault.Location, ".")
		if (place == "query" || place == "body" && refusal.File == "") && cmd.Flags().Changed(name) {
			refusal.Errors[i].Location = "--" + name
		}
	}
}
