package ipsec

import (
	"encoding/hex"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// Config is the protection of one link.
type Config struct {
	Protocol string `json:"protocol" default:"esp" enum:"esp,ah" doc:"ESP can encrypt; AH covers the IPv6 addresses too."`
	Keys
	Inbound          *Keys           `json:"inbound,omitempty" doc:"Other keys for what arrives, where there is only one neighbor. The default is the same both ways."`
	RolloverInterval config.Duration `json:"rollover-interval" default:"10s" minimum:"1s" maximum:"3600s" doc:"After a change of spi, the old keys are sent with for this long, and accepted for twice as long."`
}

// Keys are one security association.
type Keys struct {
	SPI           uint32        `json:"spi" required:"true" minimum:"256" doc:"The security parameter index. Links of this router that share one must share its keys."`
	Algorithm     string        `json:"algorithm" default:"hmac-sha-256" enum:"hmac-md5,hmac-sha-1,hmac-sha-256,hmac-sha-384,hmac-sha-512" doc:"How packets are authenticated."`
	Key           config.Secret `json:"key" required:"true" doc:"The key in hex, as long as the algorithm's digest."`
	Encryption    string        `json:"encryption,omitzero" enum:"aes-cbc,3des" doc:"With esp: how packets are encrypted. The default is not at all."`
	EncryptionKey config.Secret `json:"encryption-key,omitzero" doc:"The key in hex: 32, 48 or 64 digits for aes-cbc, and 48 for 3des."`
}

// An algorithm is as Linux names it, with the lengths of its keys in bytes.
type algorithm struct {
	name    string
	lengths []int
	icvBits int // RFC 2403, RFC 2404, RFC 4868
}

var algorithms = map[string]algorithm{
	"hmac-md5":     {"hmac(md5)", []int{16}, 96},
	"hmac-sha-1":   {"hmac(sha1)", []int{20}, 96},
	"hmac-sha-256": {"hmac(sha256)", []int{32}, 128},
	"hmac-sha-384": {"hmac(sha384)", []int{48}, 192},
	"hmac-sha-512": {"hmac(sha512)", []int{64}, 256},
	"":             {"ecb(cipher_null)", []int{0}, 0},
	"aes-cbc":      {"cbc(aes)", []int{16, 24, 32}, 0},
	"3des":         {"cbc(des3_ede)", []int{24}, 0},
}

// Overhead is the most bytes that protection adds to a packet: ESP's header, IV,
// padding, trailer and the longest ICV.
const Overhead = 8 + 16 + 15 + 2 + 32

// Validate reports what the tags cannot express.
func (c *Config) Validate(p config.Problems) {
	c.validate(p, c.Protocol)
	if c.Inbound == nil {
		return
	}
	if c.Inbound.validate(p.At("inbound"), c.Protocol); c.Inbound.SPI == c.SPI {
		p.At("inbound", "spi").Addf("%d is the outbound SPI; use another, or remove inbound", c.SPI)
	}
}

func (k Keys) validate(p config.Problems, protocol string) {
	validateKey(p.At("key"), k.Key, k.Algorithm)
	switch {
	case k.Encryption == "" && k.EncryptionKey != "":
		p.At("encryption-key").Addf("there is no encryption; set that too, or remove the key")
	case k.Encryption != "" && protocol == "ah":
		p.At("encryption").Addf("AH cannot encrypt; use esp")
	case k.Encryption != "":
		validateKey(p.At("encryption-key"), k.EncryptionKey, k.Encryption)
	}
}

func validateKey(p config.Problems, key config.Secret, name string) {
	lengths := algorithms[name].lengths
	if raw, err := hex.DecodeString(string(key)); err != nil || !slices.Contains(lengths, len(raw)) {
		p.Addf("this is not a key for %s; write %d hex digits", name, 2*slices.Max(lengths))
	}
}

func (c *Config) protocol() netlink.Proto {
	if c.Protocol == "ah" {
		return netlink.XFRM_PROTO_AH
	}
	return netlink.XFRM_PROTO_ESP
}

func (c *Config) inbound() Keys {
	if c.Inbound != nil {
		return *c.Inbound
	}
	return c.Keys
}

// canOverlap reports whether a socket can accept both at once.
func (c *Config) canOverlap(other *Config) bool {
	for _, ours := range []Keys{c.Keys, c.inbound()} {
		for _, theirs := range []Keys{other.Keys, other.inbound()} {
			if ours.SPI == theirs.SPI && ours != theirs {
				return false
			}
		}
	}
	return c.Protocol == other.Protocol
}

func (c *Config) sameKeys(other *Config) bool {
	return c.Protocol == other.Protocol && c.Keys == other.Keys && c.inbound() == other.inbound()
}
