package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// The files of a generated certificate, in the state directory.
const (
	certificateFile = "tls-cert.pem"
	keyFile         = "tls-key.pem"
)

// Clients pin a generated certificate, so it should last as long as the router.
const certificateYears = 20

// Fingerprint is a certificate's SHA-256 hash, as openssl and browsers print it.
func Fingerprint(der []byte) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(der)), " ", ":")
}

// OwnCertificate returns the self-signed certificate in a directory. If there is
// none, it makes one for the given host names and addresses.
func OwnCertificate(dir string, hosts []string) (tls.Certificate, error) {
	certificatePath, keyPath := filepath.Join(dir, certificateFile), filepath.Join(dir, keyFile)
	if _, err := os.Stat(certificatePath); errors.Is(err, fs.ErrNotExist) {
		if err := generate(certificatePath, keyPath, hosts); err != nil {
			return tls.Certificate{}, fmt.Errorf("cannot make a certificate: %w", err)
		}
	}
	pair, err := tls.LoadX509KeyPair(certificatePath, keyPath)
	if err != nil {
		return pair, fmt.Errorf("cannot use %s: %w; delete it to have a new one made", certificatePath, err)
	}
	return pair, nil
}

func generate(certificatePath, keyPath string, hosts []string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	// It is no authority: whoever trusts it trusts this router and nothing more.
	template := &x509.Certificate{
		// The subject is unique so that a file of several routers' certificates works as a CA.
		Subject:   pkix.Name{CommonName: "Selvedge " + rand.Text()},
		NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(certificateYears, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}
	for _, host := range slices.Compact(slices.Sorted(slices.Values(hosts))) {
		if address, err := netip.ParseAddr(host); err == nil {
			template.IPAddresses = append(template.IPAddresses, address.AsSlice())
		} else if host != "" && !strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r > '~' }) {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	// The certificate comes last: once it exists, so does its key.
	if err := writePEM(keyPath, 0o600, &pem.Block{Type: "PRIVATE KEY", Bytes: private}); err != nil {
		return err
	}
	return writePEM(certificatePath, 0o644, &pem.Block{Type: "CERTIFICATE", Bytes: certificate})
}

// writePEM puts a file on the disk, whole or not at all.
func writePEM(path string, mode fs.FileMode, block *pem.Block) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "tls-draft-")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(pem.Encode(draft, block), draft.Chmod(mode), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
