package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// stallTime is how long a client may leave an answer unread.
const stallTime = time.Minute

// An httpsListener is the port of --listen, with its certificate.
type httpsListener struct {
	net.Listener
	settings    Settings
	log         *slog.Logger
	certificate atomic.Pointer[tls.Certificate]
}

func listenHTTPS(ctx context.Context, s Settings, base *model.Base, log *slog.Logger) (*httpsListener, error) {
	host, _, err := net.SplitHostPort(s.Listen)
	if err != nil {
		return nil, err
	}
	var pair tls.Certificate
	if s.TLSCert != "" {
		pair, err = operatorsCertificate(s)
	} else {
		pair, err = access.OwnCertificate(s.StateDir, ownNames(host, base))
	}
	if err != nil {
		return nil, err
	}
	if s.TLSCert == "" && !wildcard(host) && pair.Leaf.VerifyHostname(host) != nil {
		log.Warn("the generated certificate is for other addresses; delete tls-cert.pem from the state directory to have a new one made", "address", host)
	}
	options := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (result error) {
		err := raw.Control(func(fd uintptr) {
			result = errors.Join(
				// The address may be one that this daemon has yet to configure.
				unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1),
				unix.SetsockoptInt(int(fd), unix.SOL_TCP, unix.TCP_USER_TIMEOUT, int(stallTime.Milliseconds())))
		})
		return errors.Join(err, result)
	}}
	listener, err := options.Listen(ctx, "tcp", s.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTPS: %w", err)
	}
	l := &httpsListener{Listener: listener, settings: s, log: log}
	l.present(pair)
	return l, nil
}

func operatorsCertificate(s Settings) (tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(s.TLSCert, s.TLSKey)
	if err != nil {
		return pair, fmt.Errorf("cannot use the certificate %s with the key %s: %w", s.TLSCert, s.TLSKey, err)
	}
	return pair, nil
}

func (l *httpsListener) present(pair tls.Certificate) {
	l.certificate.Store(&pair)
	l.log.Info("serving HTTPS", "listen", l.Addr().String(), "fingerprint", access.Fingerprint(pair.Leaf.Raw), "expires", pair.Leaf.NotAfter)
	if time.Now().After(pair.Leaf.NotAfter) {
		l.log.Warn("the certificate has expired, and clients will refuse it")
	}
}

func (l *httpsListener) reload() {
	if l.settings.TLSCert == "" {
		return
	}
	if pair, err := operatorsCertificate(l.settings); err != nil {
		l.log.Error("certificate refused; the one in use stays", "reason", err)
	} else {
		l.present(pair)
	}
}

func (l *httpsListener) tlsConfig() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return l.certificate.Load(), nil },
	}
}

func wildcard(host string) bool { return host == "" || net.ParseIP(host).IsUnspecified() }

// ownNames lists what a client may call a router that listens at a host.
func ownNames(host string, base *model.Base) []string {
	machine, _ := os.Hostname() // An empty name is left out.
	names := []string{"localhost", "127.0.0.1", "::1", machine, base.Hostname}
	if !wildcard(host) {
		return append(names, host)
	}
	present, _ := net.InterfaceAddrs() // Without them, the other names still work.
	for _, address := range present {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil && !prefix.Addr().IsLinkLocalUnicast() {
			names = append(names, prefix.Addr().String())
		}
	}
	for _, link := range base.Interfaces {
		for _, prefix := range link.Addresses {
			names = append(names, prefix.Addr().String())
		}
	}
	return names
}
