package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/spf13/cobra"

	"github.com/selvedge-pe/selvedge/pe/internal/daemon"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "run", Short: "Run the router in the foreground", Args: expect(cobra.NoArgs),
		Long: `Run the router in the foreground, logging to standard error.

SIGHUP commits what has changed in the configuration file. SIGTERM withdraws
the routes and exits. SIGUSR2 exits with forwarding left as it is, for the next
run to take over. Each flag can be set by a variable such as SELVEDGE_STATE_DIR.`,
	}
	cmd.Flags().String("config", "/etc/selvedge/selvedge.yaml", "the configuration `file`")
	cmd.Flags().String("state-dir", "/var/lib/selvedge", "the `directory` for what outlives a restart")
	cmd.Flags().String("socket", defaultSocket, "the `path` of the API's socket")
	cmd.Flags().String("listen", "", "also serve the API over HTTPS at `HOST:PORT`, to those with a token or a password")
	cmd.Flags().String("tls-cert", "", "with --listen: the certificate's PEM `file`; without it, one is generated")
	cmd.Flags().String("tls-key", "", "with --tls-cert: the key's PEM `file`")
	cmd.Flags().Int("history", 1000, "the `number` of revisions to keep")
	cmd.Flags().String("log-level", "info", "the lowest `level` to log: debug, info, warn or error")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		v, err := settings(cmd)
		if err != nil {
			return err
		}
		var level slog.Level
		if text := v.GetString("log-level"); level.UnmarshalText([]byte(text)) != nil {
			return fmt.Errorf("%q is not a log level; use debug, info, warn or error", text)
		}
		listen, certificate, key := v.GetString("listen"), v.GetString("tls-cert"), v.GetString("tls-key")
		if err := checkListen(listen, certificate, key); err != nil {
			return err
		}
		if v.GetInt("history") < 1 {
			return fmt.Errorf("%q is not a number of revisions to keep; use 1 or more", v.GetString("history"))
		}
		return daemon.Run(cmd.Context(), daemon.Settings{
			File: v.GetString("config"), StateDir: v.GetString("state-dir"), Socket: v.GetString("socket"),
			Listen: listen, TLSCert: certificate, TLSKey: key,
			Log: cmd.ErrOrStderr(), LogLevel: level, History: v.GetInt("history"),
		})
	}
	return cmd
}

func checkListen(listen, certificate, key string) error {
	_, port, err := net.SplitHostPort(listen)
	switch {
	case (certificate == "") != (key == ""):
		return errors.New("--tls-cert and --tls-key go together; give both, or neither to have a certificate generated")
	case listen == "" && certificate != "":
		return errors.New("a certificate is for HTTPS; add --listen HOST:PORT")
	case listen != "" && (err != nil || port == ""):
		return fmt.Errorf("%q is not an address to listen at; use HOST:PORT, such as 10.0.0.1:8443 or :8443", listen)
	}
	return nil
}
