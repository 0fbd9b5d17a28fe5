package ospf

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/internal/keychain"
	"github.com/selvedge-pe/selvedge/ospf/internal/ipsec"
	"github.com/selvedge-pe/selvedge/ospf/internal/wire"
)

func (c AuthConfig) given() bool { return c.None || c.IPsec != nil || c.kind() != wire.AuthNone }

func (c AuthConfig) kind() wire.AuthType {
	switch {
	case len(c.MD5Keys) > 0 || c.KeyChain != "":
		return wire.AuthMD5
	case c.Password != "":
		return wire.AuthPassword
	}
	return wire.AuthNone
}

func (c AuthConfig) password() (padded wire.Password) {
	copy(padded[:], c.Password)
	return padded
}

func md5Key(secret config.Secret) (padded wire.MD5Key) {
	copy(padded[:], secret)
	return padded
}

// An authenticator is a link's authentication, with the key chain that it names.
type authenticator struct {
	AuthConfig
	chain keychain.Chain
	v3    bool
}

// authenticator falls back on the area's.
func (c Config) authenticator(own AuthConfig, area wire.AreaID) authenticator {
	if !own.given() {
		own = c.Areas[area].Authentication
	}
	return authenticator{own, c.KeyChains[own.KeyChain], c.protocol() != wire.V2}
}

func signerOf(k keychain.Key) wire.Signer {
	if k.Algorithm == keychain.MD5 {
		return md5Key(k.Secret)
	}
	return wire.HMACKey{Hash: k.Hash(), Secret: []byte(k.Secret)}
}

func trailerKeyOf(k keychain.Key) wire.TrailerKey {
	return wire.TrailerKey{Hash: k.Hash(), Secret: []byte(k.Secret)}
}

// sending returns the key that a packet is signed with now, if there is one.
func (c authenticator) sending() (keychain.Choice, bool) {
	for id, secret := range c.MD5Keys {
		if c.SendKey == nil || id == *c.SendKey {
			return keychain.Choice{ID: uint16(id), Key: keychain.Key{Secret: secret, Algorithm: keychain.MD5}}, true
		}
	}
	return c.chain.Sending(time.Now())
}

// seal encodes a packet with its authentication.
func (c authenticator) seal(p wire.Packet, sequence *authSequence, src, dst netip.Addr) ([]byte, error) {
	switch key, keyed := c.sending(); {
	case !keyed && c.KeyChain != "":
		return nil, fmt.Errorf("no key of chain %s has reached its send-start", c.KeyChain)
	case c.v3:
		if keyed {
			p.Trailer = &wire.Trailer{KeyID: key.ID, Sequence: sequence.strict()}
		}
		return p.Encode3(src, dst, trailerKeyOf(key.Key)), nil
	case keyed:
		p.Auth = wire.Auth{Type: wire.AuthMD5, KeyID: uint8(key.ID), Sequence: sequence.next()}
		return p.Encode(signerOf(key.Key)), nil
	}
	p.Auth = wire.Auth{Type: c.kind(), Password: c.password()}
	return p.Encode(nil), nil
}

// overhead is the most that signing adds to a packet.
func (c authenticator) overhead() int {
	switch {
	case c.IPsec != nil:
		return ipsec.Overhead
	case c.KeyChain != "" && c.v3:
		return wire.TrailerLen + wire.MaxDigestLen
	case c.KeyChain != "":
		return wire.MaxDigestLen
	}
	return wire.DigestLen
}

func (c authenticator) String() string {
	if key, found := c.chain.Sending(time.Now()); found {
		return key.Algorithm
	}
	if c.IPsec != nil {
		return "ipsec-" + c.IPsec.Protocol
	}
	return c.kind().String()
}

// expiry is the notice of RFC 5709 §3.2, or "".
func (c authenticator) expiry() string {
	if key, _ := c.chain.Sending(time.Now()); key.Expired {
		return fmt.Sprintf("key %d of chain %s expired at %s, and stays in use until there is another", key.ID, c.KeyChain, key.SendEnd)
	}
	return ""
}

// A replayGuard has the sequence numbers of a neighbour's latest packets.
type replayGuard struct {
	latest   uint32
	trailers [wire.TypeAck + 1]uint64 // by type of packet
}

func (g *replayGuard) note(p wire.Packet) {
	if g.latest = p.Auth.Sequence; p.Trailer != nil {
		g.trailers[p.Body.Type()] = p.Trailer.Sequence
	}
}

// verify takes a nil sender if it is not yet a neighbour. IPsec is the kernel's to verify.
func (c authenticator) verify(p wire.Packet, src netip.Addr, sender *neighbor) error {
	var seen replayGuard
	if sender != nil {
		seen = sender.replay
	}
	if c.v3 {
		return c.verifyTrailer(p.Trailer, src, seen.trailers[p.Body.Type()])
	}
	return c.verifyHeader(p.Auth, seen.latest)
}

// verifyTrailer follows RFC 7166 §4.6.
func (c authenticator) verifyTrailer(t *wire.Trailer, src netip.Addr, latest uint64) error {
	switch {
	case t == nil && c.KeyChain == "":
		return nil
	case t == nil:
		return wire.Faultf("auth-type", "authentication mismatch: local %s, received none", c)
	case c.KeyChain == "":
		return wire.Faultf("auth-type", "authentication mismatch: local %s, received a trailer", c)
	}
	switch key, err := c.chain.Accepting(t.KeyID, time.Now()); {
	case err != nil:
		return err
	case !t.SignedWith(src, trailerKeyOf(key)):
		return fmt.Errorf("the digest does not match %s key %d", strings.ToUpper(key.Algorithm), t.KeyID)
	case t.Sequence <= latest && latest != 0:
		return fmt.Errorf("a replay: sequence number %d after %d", t.Sequence, latest)
	}
	return nil
}

// verifyHeader follows RFC 2328 §D.5.
func (c authenticator) verifyHeader(auth wire.Auth, latest uint32) error {
	if auth.Type != c.kind() {
		return wire.Faultf("auth-type", "authentication mismatch: local %s, received %s", c, auth.Type)
	}
	if own := c.password(); subtle.ConstantTimeCompare(own[:], auth.Password[:]) != 1 {
		return errors.New("the password is wrong")
	}
	if auth.Type != wire.AuthMD5 {
		return nil
	}
	switch key, err := c.accepting(auth.KeyID); {
	case err != nil:
		return err
	case !auth.SignedWith(signerOf(key)):
		return fmt.Errorf("the digest does not match %s key %d", strings.ToUpper(key.Algorithm), auth.KeyID)
	case auth.Sequence < latest:
		return fmt.Errorf("a replay: sequence number %d after %d", auth.Sequence, latest)
	}
	return nil
}

func (c authenticator) accepting(id uint8) (keychain.Key, error) {
	if c.KeyChain != "" {
		return c.chain.Accepting(uint16(id), time.Now())
	}
	secret, known := c.MD5Keys[id]
	if !known {
		return keychain.Key{}, fmt.Errorf("MD5 key %d is not configured", id)
	}
	return keychain.Key{Secret: secret, Algorithm: keychain.MD5}, nil
}

// changeIPsec is given the earlier keys. A socket can take new ones, but cannot
// gain or lose its protection. The neighbours outlive either.
func (i *iface) changeIPsec(old *ipsec.Config) {
	switch keys := i.config.auth.IPsec; {
	case i.state < interfaceWaiting || keys == nil && old == nil:
	case keys == nil || old == nil:
		if i.open() {
			i.announce(true)
		}
	default:
		if err := i.port.rekey(keys); err != nil {
			i.in.log.Error("the IPsec keys cannot be changed", "interface", i.name, "reason", err.Error())
		}
	}
}
