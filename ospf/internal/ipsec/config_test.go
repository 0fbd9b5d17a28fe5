package ipsec

import (
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/config"
)

func TestFaultsAreRefusedWithoutShowingTheKey(t *testing.T) {
	key := strings.Repeat("ab", 32)
	for more, want := range map[string]string{
		"":                               "",
		"algorithm: hmac-sha-1":          "key: this is not a key for hmac-sha-1; write 40 hex digits",
		"encryption: 3des":               "encryption-key: this is not a key for 3des; write 48 hex digits",
		"encryption-key: " + key:         "there is no encryption",
		"protocol: ah\nencryption: 3des": "AH cannot encrypt",
		"encryption: aes-cbc\nencryption-key: " + key: "",
		"inbound: {spi: 256, key: " + key + "}":       "inbound.spi: 256 is the outbound SPI",
		"inbound: {spi: 257, key: x" + key[1:] + "}":  "inbound.key: this is not a key",
	} {
		c, p := config.Decode[Config]("f", []byte("spi: 256\nkey: "+key+"\n"+more))
		c.Validate(p)
		got := p.Found().Error()
		if !strings.Contains(got, want) || (got == "") != (want == "") || strings.Contains(got, "abab") {
			t.Errorf("%s: got %q, want %q", more, got, want)
		}
	}
}
