package cli

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/api"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

func tokenCommand() *cobra.Command {
	token := group("token", "Manage the tokens with which programs call the router")
	addRouterFlags(token)
	create := &cobra.Command{Use: "create NAME", Short: "Make a token and print it, which happens only once", Args: expect(cobra.ExactArgs(1))}
	role := roleFlag(create)
	lifetime := create.Flags().String("expires-in", "", "how long it works, as a `duration` such as 720h; the default is for ever")
	create.RunE = func(cmd *cobra.Command, args []string) error {
		answer, err := sendAccount(cmd, http.MethodPost, "/tokens", api.TokenRequest{Name: args[0], Role: access.Role(*role), ExpiresIn: *lifetime})
		if err != nil {
			return err
		}
		var issued api.IssuedToken
		if err := json.Unmarshal(answer.Body, &issued); err != nil {
			return err
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), issued.Secret)
		return err
	}
	token.AddCommand(create,
		accessTable[access.Token]("list", "List the tokens", "/tokens", nil),
		removeAccount("revoke NAME", "Revoke a token, and end its open requests", "/tokens/", tokenNames))
	return token
}

func userCommand() *cobra.Command {
	user := group("user", "Manage the users who sign in with a password")
	addRouterFlags(user)
	const source = "The password is asked for on a terminal, and otherwise is the first line of standard input."
	add := &cobra.Command{Use: "add NAME", Short: "Add a user", Long: "Add a user. " + source, Args: expect(cobra.ExactArgs(1))}
	role := roleFlag(add)
	add.RunE = func(cmd *cobra.Command, args []string) error {
		password, err := readPassword(cmd)
		if err == nil {
			_, err = sendAccount(cmd, http.MethodPost, "/users", api.UserRequest{Name: args[0], Role: access.Role(*role), Password: password})
		}
		return err
	}
	change := func(cmd *cobra.Command, name string, change api.UserChange) error {
		_, err := sendAccount(cmd, http.MethodPatch, "/users/"+url.PathEscape(name), change)
		return err
	}
	user.AddCommand(add,
		&cobra.Command{
			Use: "passwd NAME", Short: "Set a user's password", Long: "Set a user's password. " + source, Args: expect(cobra.ExactArgs(1)),
			ValidArgsFunction: argument(0, userNames),
			RunE: func(cmd *cobra.Command, args []string) error {
				password, err := readPassword(cmd)
				if err != nil {
					return err
				}
				return change(cmd, args[0], api.UserChange{Password: password})
			},
		},
		&cobra.Command{
			Use: "role NAME ROLE", Short: "Make a user a viewer, a provisioner or an admin", Args: expect(cobra.ExactArgs(2)), ValidArgsFunction: userAndRole,
			RunE: func(cmd *cobra.Command, args []string) error {
				return change(cmd, args[0], api.UserChange{Role: access.Role(args[1])})
			},
		},
		accessTable[access.User]("list", "List the users", "/users", nil),
		removeAccount("remove NAME", "Remove a user, and end the user's open requests", "/users/", userNames))
	return user
}

func auditCommand() *cobra.Command {
	var limit, before uint64
	cmd := accessTable[access.Entry]("audit", "Print who has changed what, and who was refused, newest first", "/audit", func() url.Values {
		return url.Values{"limit": {strconv.FormatUint(limit, 10)}, "before": {strconv.FormatUint(before, 10)}}
	})
	addRouterFlags(cmd)
	cmd.Flags().Uint64Var(&limit, "limit", 100, "print at most this `number` of entries, up to 1000")
	cmd.Flags().Uint64Var(&before, "before", 0, "print only those before this `entry`")
	return cmd
}

func roleFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("role", string(access.Viewer), "the `role`: viewer, provisioner or admin")
}

func sendAccount[Body api.TokenRequest | api.UserRequest | api.UserChange](cmd *cobra.Command, method, path string, body Body) (client.Answer, error) {
	data, err := json.Marshal(body)
	if err != nil {
		return client.Answer{}, err
	}
	return send(cmd, client.Request{Method: method, Path: path, Header: http.Header{"Content-Type": {"application/json"}}, Body: data})
}

func removeAccount(use, summary, path string, names cobra.CompletionFunc) *cobra.Command {
	return &cobra.Command{Use: use, Short: summary, Args: expect(cobra.ExactArgs(1)), ValidArgsFunction: argument(0, names), RunE: func(cmd *cobra.Command, args []string) error {
		_, err := send(cmd, client.Request{Method: http.MethodDelete, Path: path + url.PathEscape(args[0])})
		return err
	}}
}

// accessTable is a command that prints the rows at a path. The query may be nil.
func accessTable[Row any](use, summary, path string, query func() url.Values) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: summary, Args: expect(cobra.NoArgs)}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		request := client.Request{Path: path}
		if query != nil {
			request.Query = query()
		}
		answer, err := send(cmd, request)
		if err != nil {
			return err
		}
		if !*asJSON {
			return printTable(cmd.OutOrStdout(), reflect.TypeFor[Row](), answer.Body)
		}
		return printJSON(cmd.OutOrStdout(), answer.Body)
	}
	return cmd
}
