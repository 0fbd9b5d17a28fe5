package vpn

import (
	"slices"
	"strings"
	"testing"
)

func communities(t *testing.T, texts ...string) (list []Community) {
	t.Helper()
	for _, text := range texts {
		list = append(list, community(t, text))
	}
	return list
}

func TestDomainIDKeepsEachEncoding(t *testing.T) {
	for _, kind := range []string{"0005", "0105", "0205", "8005"} {
		var id DomainID
		err := id.UnmarshalText([]byte(kind + ":FDE8000a0200"))
		want := community(t, kind+"fde8000a0200")
		if text, _ := id.MarshalText(); err != nil || Community(id) != want || string(text) != kind+":fde8000a0200" {
			t.Errorf("%s: %s, %v", kind, text, err)
		}
		if sent := (OSPF{Type: InterArea, Domain: id}).Communities(); !slices.Contains(sent, want) || DecodeOSPF(sent).Domain != id {
			t.Errorf("%s is sent as %x", kind, sent)
		}
	}
	if got := (DomainID{}).String(); got != "0005:000000000000" {
		t.Errorf("NULL prints as %s", got)
	}
}

func TestBadDomainIDIsRefused(t *testing.T) {
	for mend, texts := range map[string][]string{
		"use 0005, 0105, 0205 or 8005": {"0002:000000010200", "0305:000000010200", "0000:000000000000"},
		"write 4 and 12 hex digits": {
			"", "0005", "0005000000010200", "0005:0000000102", "0005:00000001020000", "05:00000000010200", "0005:00000001020g", "10.0.0.1",
		},
	} {
		for _, text := range texts {
			if _, err := ParseDomainID(text); err == nil || !strings.Contains(err.Error(), mend) {
				t.Errorf("%q: got %v, want %q", text, err, mend)
			}
		}
	}
}

// RFC 4577 §4.2.8.1. The IDs of one line are one domain.
func TestWhichDomainIDsAreTheSame(t *testing.T) {
	domains := [][]Community{
		communities(t, "0005 000000010200", "8005 000000010200"),
		communities(t, "0105 000000010200"),
		communities(t, "0205 000000010200"),
		communities(t, "0005 000000010201"),
		communities(t, "0000 000000000000", "0005 000000000000", "0105 000000000000", "0205 000000000000", "8005 000000000000"),
	}
	for i, domain := range domains {
		for _, a := range domain {
			for _, b := range slices.Concat(domains...) {
				if got := DomainID(a).Same(DomainID(b)); got != slices.Contains(domain, b) {
					t.Errorf("%x and %x: got %t", a, b, got)
				}
			}
			if got := DomainID(a).IsNull(); got != (i == len(domains)-1) {
				t.Errorf("%x: NULL is %t", a, got)
			}
		}
	}
}

// RFC 4577 §4.2.6.
func TestOSPFAttributesHaveTheirBytes(t *testing.T) {
	domain := DomainID(community(t, "0105 0a0000010001"))
	for attributes, want := range map[OSPF][]Community{
		{}: nil,
		{Type: IntraAreaRouter, Area: 0x01020304}:               communities(t, "0306 01020304 01 00"),
		{Type: IntraAreaNetwork}:                                communities(t, "0306 00000000 02 00"),
		{Type: External}:                                        communities(t, "0306 00000000 05 01"),
		{Type: External, Type1Metric: true}:                     communities(t, "0306 00000000 05 00"),
		{Type: NSSA, Area: 1}:                                   communities(t, "0306 00000001 07 01"),
		{Type: NSSA, Area: 1, Type1Metric: true}:                communities(t, "0306 00000001 07 00"),
		{Type: InterArea, Domain: domain, RouterID: 0xc0a80101}: communities(t, "0306 00000000 03 00", "0105 0a0000010001", "0107 c0a80101 0000"),
	} {
		if got := attributes.Communities(); !slices.Equal(got, want) {
			t.Errorf("%+v: got %x, want %x", attributes, got, want)
		}
		if got := DecodeOSPF(want); got != attributes {
			t.Errorf("%x: got %+v, want %+v", want, got, attributes)
		}
	}
}

func TestOtherRoutersCommunitiesAreUnderstood(t *testing.T) {
	for name, c := range map[string]struct {
		sent []Community
		want OSPF
	}{
		"legacy types": {
			communities(t, "8001 c0a80101 0000", "8005 000000010200", "8000 00000002 02 00"),
			OSPF{Domain: DomainID(community(t, "8005 000000010200")), Area: 2, RouterID: 0xc0a80101, Type: IntraAreaNetwork},
		},
		"a legacy type 2 external":      {communities(t, "8000 00000000 05 01"), OSPF{Type: External}},
		"unknown options":               {communities(t, "0306 00000000 05 fe"), OSPF{Type: External, Type1Metric: true}},
		"options on an internal route":  {communities(t, "0306 00000000 03 01"), OSPF{Type: InterArea}},
		"a target and a site of origin": {communities(t, "0002 fde800000001", "0103 0a0000010001"), OSPF{}},
	} {
		if got := DecodeOSPF(c.sent); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}
