package form

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

// submitted is what a browser sends for the fields as they are shown.
func submitted(root *Field) url.Values {
	sent := url.Values{}
	for f := range root.All {
		if kept := f.Kept(); kept != "" {
			sent.Set(f.ID+KeptSuffix, kept)
		}
		switch {
		case f.holdsEntries():
			for _, entry := range f.Fields {
				sent.Set(entry.ID, "")
			}
		case f.Shape == Switch || f.Optional:
			if f.Value == "true" {
				sent.Set(f.ID, "on")
			}
		case f.Shape == Choice && !slices.Contains(f.Choices, f.Value):
			sent.Set(f.ID, f.Choices[0])
		case f.Shape != Group:
			sent.Set(f.ID, strings.NewReplacer("\n", "", "\r", "").Replace(f.Value))
		}
	}
	return sent
}

func resent(kind model.Kind, shown *Field, typed ...string) *Field {
	sent := submitted(shown)
	for i := 0; i < len(typed); i += 2 {
		sent.Set(typed[i], typed[i+1])
	}
	f := New(kind)
	f.Read(sent)
	f.Expand()
	return f
}

func decoded(t *testing.T, kind model.Kind, text []byte, secretsOf *config.Tree) *config.Tree {
	t.Helper()
	p := config.NewProblems("")
	tree := config.Read(text, p)
	if tree == nil {
		t.Fatalf("%s: %v", text, p.Err())
	}
	part := model.Key{Kind: kind}.Decode(tree.WithSecretsOf(secretsOf), p)
	if p.Err() != nil {
		t.Fatalf("%s: %v", text, p.Err())
	}
	return config.Encode(part)
}

func opened(t *testing.T, kind model.Kind, yaml string) (*Field, *config.Tree) {
	t.Helper()
	tree, f := decoded(t, kind, []byte(yaml), nil), New(kind)
	if err := f.Fill(tree.JSON()); err != nil {
		t.Fatal(err)
	}
	f.Fold()
	return f, tree
}

// randomValue writes YAML for a type, with about half of its keys.
func randomValue(r *rand.Rand, t reflect.Type, tag reflect.StructTag) string {
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	n := 1 + r.IntN(200)
	samples := map[string]string{
		"Addr": "10.0.0.%d", "Prefix": "10.%d.0.0/16", "AreaID": "0.0.0.%d", "RouteTarget": "'65000:%d'", "RouteDistinguisher": "'1.2.3.4:%d'",
		"DomainID": "'0005:%012d'", "Secret": "' pass, word %d '", "SiteOfOrigin": "'65000:%d'",
		"Ref": "policy%d", "Range": "10.%d.0.0/16 le 24", "Standard": "'65000:%d'", "Time": "'2%03d-01-01T00:00:00Z'",
	}
	var members []string
	switch {
	case tag.Get("enum") != "" && t.Kind() != reflect.Slice:
		return pick(strings.Split(tag.Get("enum"), ",")...)
	case samples[t.Name()] != "":
		return fmt.Sprintf(samples[t.Name()], n)
	case t.Name() == "Duration":
		least, _ := time.ParseDuration(tag.Get("minimum")) // Without one it is zero.
		return fmt.Sprint(max(n%58+3, int(least.Seconds())), "s")
	case t.Kind() == reflect.String:
		return fmt.Sprint("eth", n)
	case t.Kind() == reflect.Bool:
		return pick("true", "false")
	case t.Kind() == reflect.Slice:
		return "[" + randomValue(r, t.Elem(), tag) + "]"
	case t.Kind() == reflect.Map:
		return "{" + randomValue(r, t.Key(), "") + ": " + randomValue(r, t.Elem(), "") + "}"
	case t.Kind() != reflect.Struct:
		low, high := config.IntegerRange(t, tag)
		return fmt.Sprint(low + r.Int64N(min(high-low+1, 3000)))
	}
	for _, key := range config.Keys(t) {
		// A VLAN needs its parent, a circuit its port, and BFD's key all its parts.
		if key.Default == "required" || key.Name == "parent" || key.Name == "interface" || t.Name() == "BFDAuthentication" || r.IntN(3) > 0 {
			members = append(members, key.Name+": "+randomValue(r, key.Type, key.Tag))
		}
	}
	return "{" + strings.Join(members, ", ") + "}"
}

func TestAnUntouchedFormChangesNothing(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 5))
	check := func(kind model.Kind, yaml string) {
		shown, before := opened(t, kind, yaml)
		// Twice, as from the editor to the review, and from there to the commit.
		body := resent(kind, resent(kind, shown)).Body()
		if after := decoded(t, kind, body, before); !after.Equal(before) {
			t.Fatalf("%s\nbecame\n%s", before.SecretJSON(), after.SecretJSON())
		}
	}
	for range 150 {
		for _, kind := range model.Kinds {
			check(kind, randomValue(r, reflect.TypeOf(model.Key{Kind: kind}.Empty()), ""))
		}
	}
	check(model.KindVRF, `{description: " two\nlines,\t", labels: {empty: "", odd: ", x "}, interfaces: {eth0.5: {parent: eth0, vlan: 5}, eth1.6: }}`)
	check(model.KindVRF, `{interfaces: {bond0.5.5: {parent: bond0.5, vlan: 5}}}`)
	check(model.KindVRF, `{ospf: {a: {areas: {0: }, route-tag: 0, redistribute: {static: }}}}`)
	check(model.KindVRF, `{bgp: {}, static-routes: {"::/0": {next-hops: ["2001:db8::", 2001:db8::2], bfd: {}}}}`)
	check(model.KindVPLS, `{pw-id: 1, uplink: {}, control-word: false}`)
}

func TestPastedValuesAreCleaned(t *testing.T) {
	f := resent(model.KindVRF, Start(model.KindVRF, 0),
		"f-description", "  Acme, Inc., ", "f-rd", "\u200b65000 : 7,\u00a0", "f-import-targets", ",65000:1,, 65000: 2;\t1.2.3.4:5 ",
		"f-interfaces-0--name", " eth0 ,", "f-interfaces-0-addresses", "10.0.0.1 /24 10.0.1.1/24,", "f-interfaces-0-mtu", " 1,500 ")
	want := `{"description":"Acme, Inc.,","import-targets":["65000:1","65000:2","1.2.3.4:5"],"rd":"65000:7",` +
		`"interfaces":{"eth0":{"addresses":["10.0.0.1/24","10.0.1.1/24"],"mtu":"1500"}}}`
	if got := string(f.Body()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	// These may be two values. They stay as they are, for the API to refuse.
	for _, typed := range []string{"1,2", "10, 200", "10 20", "1.500"} {
		if got := cleanNumber(typed); got != typed {
			t.Errorf("%q became %q", typed, got)
		}
	}
}

func TestPortAndVLANBecomeASubinterface(t *testing.T) {
	for typed, want := range map[[3]string]string{
		{"eth0", "5", ""}:             `{"eth0.5":{"vlan":"5","parent":"eth0"}}`,
		{"eth0.5", "5", ""}:           `{"eth0.5":{"vlan":"5","parent":"eth0"}}`,
		{"enp129s0f1np1", "4000", ""}: `{"129s0f1np1.4000":{"vlan":"4000","parent":"enp129s0f1np1"}}`,
		{"acme-site", "5", "eth0"}:    `{"acme-site":{"vlan":"5","parent":"eth0"}}`,
		{"eth0", "not a number", ""}:  `{"eth0":{"vlan":"not a number","parent":"eth0"}}`,
	} {
		f := resent(model.KindVRF, Start(model.KindVRF, 0), "f-interfaces-0--name", typed[0], "f-interfaces-0-vlan", typed[1], "f-interfaces-0-parent", typed[2])
		if got := string(f.At("interfaces").Body()); got != want {
			t.Errorf("%q gives %s, not %s", typed, got, want)
		}
	}
	// Another port in the field moves the circuit there, and does not rename it on the old one.
	shown, _ := opened(t, model.KindVRF, "interfaces: {eth0.5: {parent: eth0, vlan: 5}}")
	if got := string(resent(model.KindVRF, shown, "f-interfaces-0--name", "eth1").Body()); !strings.Contains(got, `"eth1.5":{"vlan":"5","parent":"eth1"}`) {
		t.Error(got)
	}
}

func TestATypedPasswordIsNeverSentBack(t *testing.T) {
	const id, secret = "f-ospf-0-areas-0-interfaces-0-authentication-password", " hunter2,"
	shown, _ := opened(t, model.KindVRF, "ospf: {a: {areas: {0: {interfaces: {eth0: {authentication: {password: old}}}}}}}")
	typed := resent(model.KindVRF, shown, id, secret)
	if page := submitted(typed).Encode(); strings.Contains(page, "hunter2") {
		t.Errorf("the page has the password: %s", page)
	}
	if body := string(resent(model.KindVRF, typed).Body()); !strings.Contains(body, `"password":"`+secret+`"`) {
		t.Errorf("the password is lost: %s", body)
	}
	if body := string(resent(model.KindVRF, typed, id+DropSuffix, "on").Body()); strings.Contains(body, "password") {
		t.Errorf("the password is not removed: %s", body)
	}
	if wrong := resent(model.KindVRF, typed, id+KeptSuffix, "from-an-earlier-run").Wrong(); len(wrong) != 1 || wrong[0].ID != id {
		t.Errorf("a password that cannot be unsealed is not asked for again: %v", wrong)
	}
}

func TestAPasswordThatCannotFollowANewNameIsAskedForAgain(t *testing.T) {
	const id = "f-ospf-0-areas-0-interfaces-0-authentication-"
	for auth, want := range map[string]string{"password: old": id + "password", "md5-keys: {1: old}": id + "md5-keys-0-0"} {
		shown, before := opened(t, model.KindVRF, "ospf: {a: {areas: {0: {interfaces: {eth0: {authentication: {"+auth+"}}}}}}}")
		f, p := resent(model.KindVRF, shown, "f-ospf-0-areas-0-interfaces-0--name", "eth1"), config.NewProblems("")
		model.Key{Kind: model.KindVRF}.Decode(config.Read(f.Body(), p).WithSecretsOf(before), p)
		for _, problem := range p.Found() {
			f.Blame("/"+strings.Join(problem.Path, "/"), problem.Message)
		}
		if wrong := f.Wrong(); len(wrong) != 1 || wrong[0].ID != want || !strings.HasSuffix(wrong[0].Faults[0], "type it again") {
			t.Errorf("%s: %v is shown as %+v", auth, p.Err(), *wrong[0])
		}
	}
}

func TestFaultsReachTheirFields(t *testing.T) {
	vrf, _ := opened(t, model.KindVRF, "{static-routes: {10.0.0.0/8: }, ospf: {a: {areas: {1: }}}, interfaces: {eth0.5: {parent: eth0, vlan: 5}}}")
	line := Start(model.KindPseudowire, 1)
	line.Add("f-peers")
	for pointer, want := range map[string]string{
		"/import-targets/3":                  "f-import-targets",
		"/static-routes/10.0.0.0~18":         "f-static-routes-0--name",
		"/static-routes/10.0.0.0~18/discard": "f-static-routes-0-discard",
		"/ospf/a/areas/0.0.0.1/type":         "f-ospf-0-areas-0-type", // typed as 1
		"/ospf/a/areas/0.0.0.9/type":         "f-ospf-0-areas",
		"/interfaces/eth0.5/parent":          "f-interfaces-0--name",
		"/peers/0/address":                   "f-peers-1-address", // The first row is empty, and is not sent.
		"":                                   "f",
	} {
		f := resent(model.KindVRF, vrf, "f-ospf-0-areas-0--name", "1")
		if strings.HasPrefix(pointer, "/peers") {
			f = resent(model.KindPseudowire, line, "f-peers-0-pw-id", "")
		}
		f.Blame(pointer, "wrong")
		if f.Fold(); len(f.Wrong()) != 1 || f.Wrong()[0].ID != want {
			t.Errorf("%s is at %s, not %s", pointer, f.Wrong()[0].ID, want)
		}
	}
}

func TestEntriesNeedNamesOfTheirOwn(t *testing.T) {
	shown, _ := opened(t, model.KindVRF, "{ospf: {a: {areas: {0: , 1: , 2: {type: stub}}}}}")
	f := resent(model.KindVRF, shown, "f-ospf-0-areas-1--name", "0", "f-ospf-0-areas-2--name", "")
	f.Check()
	var got []string
	for _, wrong := range f.Wrong() {
		got = append(got, wrong.ID+": "+wrong.Faults[0])
	}
	if want := []string{"f-ospf-0-areas-1--name: this is listed twice; remove one", "f-ospf-0-areas-2--name: this is required"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestAddedRowsHaveLikelyValuesAndRemovedOnesLeaveNoGap(t *testing.T) {
	f := Start(model.KindVRF, 0)
	f.Add("f-interfaces")
	f.Add("f-interfaces")
	f = resent(model.KindVRF, f, "f-interfaces-0--name", "a", "f-interfaces-1--name", "b", "f-interfaces-2--name", "c", "f-interfaces-2-vlan", "7")
	f.Remove("f-interfaces-1")
	f.Add("f-ospf")
	want := `{"interfaces":{"a":{},"c.7":{"vlan":"7","parent":"c"}},"ospf":{"site":{"areas":{"0.0.0.0":{"interfaces":{"a":{},"c.7":{}}}}}}}`
	if got := string(resent(model.KindVRF, f).Body()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestCEsAreProposedWhereASubnetHasOnlyOne(t *testing.T) {
	f := resent(model.KindVRF, Start(model.KindVRF, 0), "f-interfaces-0--name", "a", "f-interfaces-0-addresses", "10.0.0.1/24 10.0.1.2/30 2001:db8:: /127")
	f.Add("f-bgp-neighbors")
	f.Add("f-static-routes")
	f = resent(model.KindVRF, f, "f-bgp-neighbors-0-remote-as", "64512", "f-static-routes-0--name", "172.16.0.0/16")
	f.Add("f-bgp-neighbors")
	want := `{"interfaces":{"a":{"addresses":["10.0.0.1/24","10.0.1.2/30","2001:db8::/127"]}},` +
		`"bgp":{"neighbors":{"10.0.1.1":{"remote-as":"64512"},"2001:db8::1":{"remote-as":"64512"}}},"static-routes":{"172.16.0.0/16":{"next-hops":["10.0.1.1"]}}}`
	if got := string(resent(model.KindVRF, f).Body()); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	shown, _ := opened(t, model.KindVRF, "bgp: {neighbors: {10.0.1.1: {remote-as: 64512}}}")
	if shown.Remove("f-bgp-neighbors-0"); string(resent(model.KindVRF, shown).Body()) != "{}" {
		t.Error("the section outlives its last neighbor")
	}
}
