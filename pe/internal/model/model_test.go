package model

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/selvedge-pe/selvedge/internal/config"
)

const valid = `router-id: 10.0.0.1
interfaces: {lo: {addresses: [10.0.0.1/32]}, core0: {}}
ospf: {core: {areas: {0: {interfaces: {core0: {}}}}}}
ldp: {interfaces: {core0: {}}}
bgp: {as: 65000}
vrfs:
  acme:
    rd: 65000:11
    export-targets: [65000:1]
    interfaces: {ce0: {addresses: [192.168.1.1/24]}}
    ospf:
      site: {sham-endpoint: 172.31.0.1, areas: {0: {interfaces: {ce0: {}}}}}
  globex:
    rd: 65000:12
    interfaces: {ce1: {addresses: [192.168.1.1/24]}}
`

func TestFaultsBetweenModulesAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"65000:12", "65000:11", "14: vrfs.globex.rd: 65000:11 is already used by VRF acme; choose another"},
		{"bgp: {as: 65000}\n", "", "7: vrfs.acme.rd: a VPN needs BGP"},
		{"id: 10.0.0.1", "id: 224.0.0.1", "1: router-id: 224.0.0.1 is not an IPv4 unicast address"},
		{"bgp:", "hostname: a b\nbgp:", `5: hostname: "a b" is not a valid name`},
		{"    rd: 65000:12", "    rd: 65000:12\n    import-targets: [65000:1]\n    import-policy: gone", `16: vrfs.globex.import-policy: there is no policy "gone"`},
		{"ldp: {", "policies: {p: {terms: [{set: {tag: 1}}]}}\nldp: {export-policy: p, ", "5: ldp.export-policy: term 1 of policy p has set.tag"},
		{"bgp:", "isis: {}\nbgp:", "5: isis: unknown key"},
		{"ldp: {interfaces: {core0", "ldp: {interfaces: {ce0", "4: ldp.interfaces.ce0: ce0 is not under interfaces"},
		{"{interfaces: {ce0: {}}}", "{interfaces: {ce1: {}}}", "12: vrfs.acme.ospf.site.areas.0.0.0.0.interfaces.ce1: ce1 is not under vrfs.acme.interfaces"},
		{"ospf: {core:", "ospf: {a: {areas: {1: {interfaces: {core0: }}}}, core:", "3: ospf.core.areas.0.0.0.0.interfaces.core0: core0 is already in instance a"},
		{"ospf: {core:", "ospf: {a/b:", `3: ospf.a/b: "a/b" is not a valid name`},
		{"ospf: {core: {", "ospf: {core: {redistribute: {kernel: {}}, ", "3: ospf.core.redistribute.kernel: the table takes no routes from the kernel"},
		{"172.31.0.1", "192.168.1.1", "12: vrfs.acme.ospf.site.sham-endpoint: 192.168.1.1 is already the address of ce0"},
		{"    export-targets: [65000:1]\n", "", "11: vrfs.acme.ospf.site.sham-endpoint: the far PE learns this address from BGP"},
		{"  globex:", `  "":`, `13: vrfs.: "" is not a valid name`},
		{"{ce1:", "{core0:", "15: vrfs.globex.interfaces.core0: core0 is already used by the port core0 of the provider"},
		{"as: 65000", "as: 4200000000", "12: vrfs.acme.ospf.site.route-tag: AS 4200000000 does not fit"},
		{"ldp: {", "ldp: {hello-interval: 20s, ", "4: ldp.hello-interval: hellos every 20s cannot keep up"},
		{"ldp: {", "ldp: {targeted: {peers: [10.0.0.1]}, ", "4: ldp.targeted.peers.0: 10.0.0.1 is this router's own transport address"},
		{"as: 65000", "as: 65000, neighbors: {10.0.0.1: }", "5: bgp.neighbors.10.0.0.1: 10.0.0.1 is this router's own address"},
		{"    rd: 65000:12", "    bgp: {neighbors: {192.168.1.2: {remote-as: 65000}}}", "14: vrfs.globex.bgp.neighbors.192.168.1.2.remote-as: 65000 is the provider's AS"},
		{"    rd: 65000:12", "    bgp: {neighbors: {192.168.1.1: {remote-as: 1}}}", "14: vrfs.globex.bgp.neighbors.192.168.1.1: 192.168.1.1 is this router's own address on ce1"},
		{"    rd: 65000:12", `    bgp: {neighbors: {"fe80::2": {remote-as: 1, interface: ce0}}}`, `14: vrfs.globex.bgp.neighbors.fe80::2.interface: "ce0" is not among`},
	} {
		got, err := Parse("pe1.yaml", []byte(strings.Replace(valid, c[0], c[1], 1)))
		if got != nil || err == nil || !strings.HasPrefix(err.Error(), "pe1.yaml:"+c[2]) {
			t.Errorf("with %q:\n got %v\nwant pe1.yaml:%s", c[1], err, c[2])
		}
	}
}

func examples(t testing.TB) [][]byte {
	files, err := filepath.Glob("../../../deploy/examples/*.yaml")
	if err != nil || len(files) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	all := [][]byte{[]byte(valid)}
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, data)
	}
	return all
}

// Whatever is accepted has a normal form that is accepted too, and is its own.
func FuzzNormalFormReadsBack(f *testing.F) {
	for _, data := range examples(f) {
		if _, err := Parse("example", data); err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := Parse("f", data)
		if err != nil {
			return
		}
		normal, err := json.Marshal(first)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(string(normal), "redacted") {
			return
		}
		second, err := Parse("normal", normal)
		if err != nil {
			t.Fatalf("%v in %s", err, normal)
		}
		if again, _ := json.Marshal(second); string(again) != string(normal) {
			t.Errorf("%s became %s", normal, again)
		}
	})
}

func TestEveryKeyIsDocumentedAndInOneStyle(t *testing.T) {
	style := regexp.MustCompile(`^[a-z0-9]+(-[a-z0-9]+)*$`)
	var check func(reflect.Type)
	check = func(section reflect.Type) {
		for _, key := range config.Keys(section) {
			if !style.MatchString(key.Name) || !strings.HasSuffix(key.Doc, ".") {
				t.Errorf("%v: %s: %q", section, key.Name, key.Doc)
			}
			if key.Section != nil {
				check(key.Section)
			}
		}
	}
	check(reflect.TypeFor[Config]())
}

func TestEndlessFileIsRefused(t *testing.T) {
	if _, err := Load("/dev/zero"); err == nil || !strings.Contains(err.Error(), "larger than 64 MiB") {
		t.Errorf("got %v", err)
	}
}

// An example that leaves out the router ID is a fragment, and may lack more.
func TestExamplesInTheManualAreValid(t *testing.T) {
	pages, err := filepath.Glob("../../../docs/*.md")
	if err != nil {
		t.Fatal(err)
	}
	found := 0
	for _, page := range append(pages, "../../../README.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(text, -1) {
			if regexp.MustCompile(`(?m)^(routers|scrape_configs):`).Match(block[1]) {
				continue // An order, or Prometheus's.
			}
			found++
			if regexp.MustCompile(`(?m)^router-id:`).Match(block[1]) {
				_, err = Parse(page, block[1])
			} else {
				_, problems := config.Decode[Config](page, []byte(string(block[1])+"router-id: 10.0.0.1"))
				err = problems.Err()
			}
			if err != nil {
				t.Error(err)
			}
		}
	}
	if found == 0 {
		t.Error("no example was found")
	}
}
