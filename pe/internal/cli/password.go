package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const maxPasswordLine = 4096

// readPassword takes no argument or variable, since other users could read those.
func readPassword(cmd *cobra.Command) (string, error) {
	var password string
	if file, ok := cmd.InOrStdin().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		var err error
		if password, err = promptHidden(cmd, int(file.Fd()), "Password: "); err != nil {
			return "", err
		}
		again, err := promptHidden(cmd, int(file.Fd()), "Again: ")
		if err != nil {
			return "", err
		}
		if again != password {
			return "", errors.New("the two passwords differ; nothing has changed")
		}
	} else {
		line, err := bufio.NewReader(io.LimitReader(cmd.InOrStdin(), maxPasswordLine)).ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return "", err
		}
		password = strings.TrimRight(strings.TrimPrefix(line, "\ufeff"), "\r\n")
	}
	switch {
	case password == "":
		return "", errors.New("there is no password; type one, or send it to standard input")
	case !utf8.ValidString(password): // JSON would change it.
		return "", errors.New("the password is not in UTF-8")
	}
	return password, nil
}

func promptHidden(cmd *cobra.Command, terminal int, prompt string) (string, error) {
	// Dying of Ctrl-C would leave the terminal without its echo.
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	state, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	fmt.Fprint(cmd.ErrOrStderr(), prompt)
	defer fmt.Fprintln(cmd.ErrOrStderr())
	var typed []byte
	done := make(chan error, 1)
	go func() {
		var err error
		typed, err = term.ReadPassword(terminal)
		done <- err
	}()
	select {
	case err := <-done:
		return string(typed), err
	case <-ctx.Done():
		return "", errors.Join(errors.New("interrupted; nothing has changed"), term.Restore(terminal, state))
	}
}
