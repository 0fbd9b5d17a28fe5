package cli

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
	"github.com/selvedge-pe/selvedge/pe/internal/commit"
	"github.com/selvedge-pe/selvedge/pe/internal/events"
	"github.com/selvedge-pe/selvedge/pe/internal/logs"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
	"github.com/selvedge-pe/selvedge/pe/internal/router"
)

// completionTime is how long a key press waits for the router.
const completionTime = 3 * time.Second

// fromRouter completes with a word and its description for each row of an answer. An empty word is left out.
func fromRouter[Row any](request client.Request, word func(Row) (text, description string)) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, typed string) (words []cobra.Completion, _ cobra.ShellCompDirective) {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTime)
		defer cancel()
		var rows []Row
		if c, err := connect(cmd); err == nil {
			rows, _ = client.Ask[[]Row](ctx, c, request) // There is nowhere to complain.
		}
		for _, row := range rows {
			if text, description := word(row); text != "" && strings.HasPrefix(text, typed) {
				words = append(words, cobra.CompletionWithDesc(config.Printable(text), config.Printable(description)))
			}
		}
		return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveKeepOrder
	}
}

var allServices = client.Request{Path: "/state/services"}

func serviceNames(kind model.Kind) cobra.CompletionFunc {
	return fromRouter(allServices, func(s router.ServiceRow) (string, string) {
		if s.Kind != kind {
			return "", ""
		}
		return s.Name, s.Description
	})
}

var servicePaths = fromRouter(allServices, func(s router.ServiceRow) (string, string) {
	return model.Key{Kind: s.Kind, Name: s.Name}.String(), s.Description
})

func revisionNumbers(query url.Values) cobra.CompletionFunc {
	return fromRouter(client.Request{Path: "/revisions", Query: query}, func(r commit.Revision) (string, string) {
		return fmt.Sprint(r.Number), strings.TrimSpace(r.Author + ": " + strings.Join(abridge(r.Parts), ", ") + " " + r.Comment)
	})
}

// argument completes one of a command's arguments. Those before it are files.
func argument(position int, complete cobra.CompletionFunc) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		switch {
		case len(args) < position:
			return nil, cobra.ShellCompDirectiveDefault
		case len(args) > position:
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return complete(cmd, args, typed)
	}
}

func oneOf(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

var (
	roleNames  = oneOf(string(access.Viewer), string(access.Provisioner), string(access.Admin))
	tokenNames = fromRouter(client.Request{Path: "/tokens"}, func(t access.Token) (string, string) { return t.Name, string(t.Role) })
	userNames  = fromRouter(client.Request{Path: "/users"}, func(u access.User) (string, string) { return u.Name, string(u.Role) })
)

func userAndRole(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(args) == 0 {
		return userNames(cmd, args, typed)
	}
	return argument(1, roleNames)(cmd, args, typed)
}

func vrfNames(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	words, directive := serviceNames(model.KindVRF)(cmd, args, typed)
	if global := api.GlobalName; strings.HasPrefix(global, typed) {
		words = append(words, global)
	}
	return words, directive
}

func moduleNames(*cobra.Command, []string, string) (words []cobra.Completion, _ cobra.ShellCompDirective) {
	for _, m := range logs.Modules {
		words = append(words, m.Name)
	}
	return words, cobra.ShellCompDirectiveNoFileComp
}

var flagValues = map[string]cobra.CompletionFunc{
	"vrf": vrfNames, "revision": revisionNumbers(nil), "service": servicePaths, "part": servicePaths,
	"role": roleNames, "module": moduleNames, "severity": oneOf(events.Severities...),
	"type": oneOf(events.Commit, events.Service, events.Adjacency, events.Session, events.Link, events.Wire, events.Switchover),
}

// completeFlags completes the values of flags, in whichever command has them.
func completeFlags(cmd *cobra.Command) {
	for name, complete := range flagValues {
		_ = cmd.RegisterFlagCompletionFunc(name, complete) // It fails for a flag that is absent.
	}
	for _, sub := range cmd.Commands() {
		completeFlags(sub)
	}
}
