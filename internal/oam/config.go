package oam

import (
	"net/netip"
	"slices"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// Config is the oam section of the configuration.
type Config struct {
	Responder bool           `json:"responder" default:"true" doc:"Answer LSP ping, LSP traceroute and VCCV ping on the provider's links."`
	RateLimit uint16         `json:"rate-limit" default:"100" minimum:"1" maximum:"5000" doc:"The most requests to take in a second on each link."`
	Sources   []netip.Prefix `json:"sources,omitempty" doc:"Answer only requests from these prefixes. The default is any address."`
}

// defaults hold without the section.
func defaults() *Config {
	c, _ := config.Decode[Config]("", []byte("{}")) // No key is required.
	return &c
}

// Validate reports what the tags cannot express.
func (c *Config) Validate(p config.Problems) {
	for i, prefix := range c.Sources {
		if !prefix.Addr().Is4() || prefix != prefix.Masked() {
			p.At("sources").Index(i).Addf("%s is not an IPv4 prefix without host bits; write one such as 10.0.0.0/24", prefix)
		}
	}
}

func (c *Config) admits(source netip.Addr) bool {
	return len(c.Sources) == 0 || slices.ContainsFunc(c.Sources, func(p netip.Prefix) bool { return p.Contains(source) })
}
