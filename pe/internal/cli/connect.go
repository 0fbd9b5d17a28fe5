package cli

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/client"
)

const (
	defaultSocket = "/run/selvedge/selvedge.sock"
	answerTime    = time.Minute
)

// addRouterFlags lets a command, and those under it, say which router to call.
func addRouterFlags(cmd *cobra.Command) {
	flags := cmd.PersistentFlags()
	flags.String("socket", defaultSocket, "the `path` of the daemon's socket, or set SELVEDGE_SOCKET")
	flags.String("url", "", "call the router at `https://HOST:PORT` in place of the socket, or set SELVEDGE_URL")
	flags.String("token-file", "", "with --url: the `file` that holds a token, or set SELVEDGE_TOKEN to the token")
	flags.String("ca", "", "with --url: trust the certificates in this PEM `file`, or set SELVEDGE_CA")
	flags.String("fingerprint", "", "with --url: trust the certificate with this SHA-256 `hash`, or set SELVEDGE_FINGERPRINT")
}

// connect returns a client for the router that the command's flags name.
func connect(cmd *cobra.Command) (*client.Client, error) {
	v, err := settings(cmd)
	if err != nil {
		return nil, err
	}
	// A flag beats the variable of its rival, too.
	given := cmd.Flags().Changed
	either := func(name, rival string) string {
		if given(rival) && !given(name) {
			return ""
		}
		return v.GetString(name)
	}
	target := client.Target{URL: either("url", "socket")}
	if target.URL == "" || given("socket") {
		target.Socket = v.GetString("socket")
	}
	if target.URL == "" {
		if given("token-file") || given("ca") || given("fingerprint") {
			return nil, misuse(cmd, errors.New("--token-file, --ca and --fingerprint need --url"))
		}
		return client.New(target)
	}
	target.CA, target.Fingerprint = either("ca", "fingerprint"), either("fingerprint", "ca")
	target.Token = config.Secret(strings.TrimSpace(v.GetString("token")))
	if file := v.GetString("token-file"); file != "" {
		if target.Token, err = client.ReadToken(file); err != nil {
			return nil, err
		}
	}
	return client.New(target)
}

// send makes one call, which the router has answerTime to answer.
func send(cmd *cobra.Command, request client.Request) (client.Answer, error) {
	c, err := connect(cmd)
	if err != nil {
		return client.Answer{}, err
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), answerTime)
	defer cancel()
	return c.Do(ctx, request)
}

// ask is send for an answer in JSON.
func ask[T any](cmd *cobra.Command, request client.Request, value *T) error {
	answer, err := send(cmd, request)
	if err != nil {
		return err
	}
	return json.Unmarshal(answer.Body, value)
}
