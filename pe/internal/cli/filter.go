package cli

import (
	"net/url"

	"github.com/spf13/cobra"
)

var filterUsage = map[string]string{
	"module":    "only the module with this `name`",
	"vrf":       "only the VRF with this `name`, or global for the global table",
	"instance":  "only the OSPF instances with this `name`",
	"interface": "only the interface with this `name`",
	"message":   "only the lines whose message has this `text`, such as 'received hello', LSA or SPF",
	"neighbor":  "only the neighbor with this router ID or `address`",
	"service":   "only this `service`, such as vrfs/acme",
	"severity":  "only this `severity` and above: info, warning or error",
	"type":      "only these `types`, with commas: commit, service, adjacency, session, link, wire, switchover",
}

// addFilters gives a command flags that are query parameters of the same names,
// and returns the way to read those that were given.
func addFilters(cmd *cobra.Command, names ...string) func() url.Values {
	for _, name := range names {
		cmd.Flags().String(name, "", filterUsage[name])
	}
	return func() url.Values {
		query := url.Values{}
		for _, name := range names {
			if flag := cmd.Flag(name); flag.Changed {
				query.Set(name, flag.Value.String())
			}
		}
		return query
	}
}
