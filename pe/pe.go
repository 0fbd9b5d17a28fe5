// Package pe is the appliance: the one package that knows all the modules.
//
//	internal/model      the whole configuration, and the rules that span modules
//	internal/commit     revisions, confirmed commits, and the merge of the file
//	internal/store      state.db
//	internal/router     starts, configures and stops the modules; joins their state
//	internal/diagnose   explain and doctor
//	internal/events, logs, metrics
//	                    what monitoring sees; feed keeps a stream's recent past
//	internal/access     tokens, users, roles, HTTPS and the audit log
//	internal/api        REST, and the list of state tables; schema describes its bodies
//	internal/webui      the pages, which call the API through client
//	internal/daemon     puts the above together, for "selvedge run"
//	internal/cli        the commands, which call the API through client
//	internal/order      one VPN on many routers
//	internal/reference  writes the reference pages from the types of the above
package pe

import (
	"fmt"
	"os"

	"github.com/selvedge-pe/selvedge/bgpvpn"
	"github.com/selvedge-pe/selvedge/internal/bfd"
	"github.com/selvedge-pe/selvedge/pe/internal/cli"
)

//go:generate go run ./internal/reference ../docs

// Main runs the command in the process's arguments and returns its exit status.
func Main() int {
	children := map[string]func() error{"bgp-speaker": bgpvpn.ServeSpeaker, bfd.KeeperCommand: bfd.ServeKeeper}
	if len(os.Args) != 2 || children[os.Args[1]] == nil {
		return cli.Execute(os.Stderr)
	}
	if err := children[os.Args[1]](); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}
