package schema

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/selvedge-pe/selvedge/internal/config"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

func TestAnotherValidatorAgreesWithTheDecoder(t *testing.T) {
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(Document()))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("selvedge.json", document); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("selvedge.json")
	cases := map[string]bool{}
	for keys, valid := range map[string]bool{
		`"interfaces": {"lo": null}, "ldp": null`:      true,
		`"interfaces": {"lo": {"mtu": 575}}`:           false,
		`"interfaces": {"lo": {"mtu": 65536}}`:         false,
		`"interfaces": {"lo": {"addresses": ["1.1"]}}`: false,
		`"bgp": null`:                    false,
		`"vrf": {}`:                      false,
		`"ldp": {"hello-interval": "5"}`: false,
		`"pseudowires": {"w": {"type": "frame-relay"}}`: false,
	} {
		cases[`{"router-id": "10.0.0.1", `+keys+"}"] = valid
	}
	examples, _ := filepath.Glob("../../../deploy/examples/*.yaml")
	for _, path := range examples {
		file, err := model.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		cases[string(config.Encode(file.Config).JSON())] = true
	}
	for text, valid := range cases {
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		_, ours := model.Parse("", []byte(text))
		if theirs := schema.Validate(value); (theirs == nil) != valid || (ours == nil) != valid {
			t.Errorf("%s:\nthe schema: %v\nthe decoder: %v", text, theirs, ours)
		}
	}
	if published, _ := os.ReadFile("../../../docs/selvedge.schema.json"); len(examples) == 0 || !json.Valid(published) {
		t.Errorf("there are %d examples, and %d bytes of published schema", len(examples), len(published))
	}
}
