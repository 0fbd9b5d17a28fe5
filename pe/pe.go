// Package pe is the appliance: the one package that knows all the modules.
//
//	internal/model      the whole configuration, and the rules that span modules
//	internal/router     starts, configures and stops the modules; joins their state
//	internal/api        REST, and the list of state tables
//	internal/cli        the commands; show is a client of the API
//	internal/reference  writes the reference pages from the types of the above
package pe

import (
	"fmt"
	"os"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/pe/internal/cli"
)

//go:generate go run ./internal/reference ../docs

// Main runs the command in the process's arguments and returns its exit status.
func Main() int {
	var err error
	if len(os.Args) == 2 && os.Args[1] == "bgp-speaker" {
		err = bgpvpn.ServeSpeaker()
	} else {
		err = cli.New().Execute()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}
