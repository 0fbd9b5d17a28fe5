package model

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/config"
)

// randomPart draws from so few ports, tags and numbers that most parts collide.
func randomPart(t *testing.T, random *rand.Rand) (Key, Part) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	device, number := func() string { return pick("a", "b", "c", "d", "e", "f") }, func() string { return pick("1", "2", "3") }
	link := func() string {
		return fmt.Sprintf("interfaces: {%s: {%s%s}}", device(), pick("", "mtu: 1500, ", "mtu: 1600, "), pick("", "parent: "+device()+", vlan: "+number()))
	}
	circuit := "interface: " + device() + pick("", ", vlan: "+number(), ", vlan: "+number()+", inner-vlan: "+number())
	key, text := BaseKey, "{router-id: 10.0.0."+number()+", "+pick("", "ldp: {}, ", "ldp: {}, ")+pick("", "bgp: {as: 1}, ", "bgp: {as: 1}, ")+pick("", link())+"}"
	switch random.IntN(8) {
	case 0, 1, 2:
		key, text = Key{KindVRF, pick("a", "v", "w")}, "{"+pick("", "rd: 1:"+number()+", ")+link()+"}"
	case 3, 4, 5:
		key, text = Key{KindPseudowire, number()}, fmt.Sprintf("{%s, peers: [{address: 10.0.0.3, pw-id: %s%s}]}",
			circuit, number(), pick("", ", in-label: 16, out-label: 16"))
	case 6:
		key, text = Key{KindVPLS, number()}, fmt.Sprintf("{pw-id: %s, circuits: [{%s}], mesh: [10.0.0.3]}", number(), circuit)
	}
	if key != BaseKey && random.IntN(4) == 0 {
		return key, nil
	}
	p := config.NewProblems("")
	part := key.Decode(config.Read([]byte(text), p), p)
	if p.Count() > 0 {
		t.Fatal(p.Err())
	}
	return key, part
}

func faults(l *Ledger, change Parts) config.Error {
	p := config.NewProblems("")
	l.Check(change, func(key Key) config.Problems { return p.At(key.String()) })
	return p.Found()
}

func TestChangeIsJudgedAsTheWholeWouldBeAndBlamedOnItself(t *testing.T) {
	random, l, accepted := rand.New(rand.NewPCG(4, 4)), NewLedger(), 0
	first, err := Parse("", []byte("{router-id: 10.0.0.1, ldp: {}, bgp: {as: 1}}"))
	if err != nil {
		t.Fatal(err)
	}
	l.Apply(first.Parts())
	const rounds = 1200
	for range rounds {
		change := Parts{}
		for range 1 + random.IntN(2) {
			key, part := randomPart(t, random)
			change[key] = part
		}
		whole := maps.Clone(l.Parts)
		whole.Apply(change)
		text := config.Encode(whole.Config()).YAML()
		_, fromScratch := Parse("", text)
		found := faults(l, change)
		if (len(found) == 0) != (fromScratch == nil) {
			t.Fatalf("as a change to %v: %v\nfrom scratch: %v\n%s", change.Keys(), found, fromScratch, text)
		}
		for _, fault := range found {
			if change[BaseKey] == nil && !slices.ContainsFunc(change.Keys(), func(key Key) bool { return key.String() == fault.Path[0] }) {
				t.Fatalf("a change to %v is blamed on %v", change.Keys(), fault)
			}
		}
		if len(found) == 0 {
			l.Apply(change)
			accepted++
		}
	}
	if accepted < rounds/10 || accepted > rounds*9/10 {
		t.Errorf("%d of %d changes were accepted, which tests one side only", accepted, rounds)
	}
}
