package form

import (
	"slices"
	"strings"
)

var acronyms = strings.Fields("abr as asbr bdr bfd bgp ce dn dr id ip ldp lfa lsa mac md5 med mpls mtu nssa oam ospf pe pw rd rfc1583 spf spi vlan vpls vpn vrf")

// Title spells a key as a label or a heading has it: pw-id is "PW ID".
func Title(key string) string {
	words := strings.FieldsFunc(key, func(r rune) bool { return r == '-' || r == ' ' })
	for i, word := range words {
		one, plural := strings.CutSuffix(word, "s")
		switch {
		case slices.Contains(acronyms, word):
			words[i] = strings.ToUpper(word)
		case plural && slices.Contains(acronyms, one):
			words[i] = strings.ToUpper(one) + "s"
		case i == 0:
			words[i] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, " ")
}
