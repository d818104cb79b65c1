// Package schemas holds events and configs to the JSON Schemas that suffice prints.
package schemas

import (
	"bytes"
	"encoding/json"
	"regexp"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream"
)

var (
	ofEvents = sync.OnceValue(func() *jsonschema.Schema { return compile(stream.EventSchema()) })
	ofConfig = sync.OnceValue(func() *jsonschema.Schema { return compile(config.Schema()) })
)

// compile panics unless a schema fits its own dialect.
func compile(text []byte) *jsonschema.Schema {
	const name = "urn:suffice:schema"
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()

	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err == nil {
		err = compiler.AddResource(name, document)
	}
	if err != nil {
		panic(err)
	}
	return compiler.MustCompile(name)
}

// CheckEvent says how some JSON does not fit the schema of the events.
func CheckEvent(text []byte) error { return validate(ofEvents(), text) }

// reference is a ${VAR}, which suffice reads even inside [ ] and { }, where YAML does not allow its braces.
var reference = regexp.MustCompile(`\$\{[^}\n]*\}`)

// CheckConfig says how some YAML does not fit the schema of a config.
func CheckConfig(text []byte) error {
	const marker = "A_REFERENCE"
	var document any
	if err := yaml.Unmarshal(reference.ReplaceAll(text, []byte(marker)), &document); err != nil {
		return err
	}

	text, err := json.Marshal(document)
	if err != nil {
		return err
	}
	return validate(ofConfig(), bytes.ReplaceAll(text, []byte(marker), []byte("${VAR}")))
}

func validate(schema *jsonschema.Schema, text []byte) error {
	var value any
	if err := json.Unmarshal(text, &value); err != nil {
		return err
	}
	return schema.Validate(value)
}
