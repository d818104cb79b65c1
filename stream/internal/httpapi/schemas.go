package httpapi

import (
	"encoding/json"
	"maps"
	"net/http"
	"path"
	"slices"

	"github.com/suffice-io/suffice/internal/config"
)

// This file serves the JSON Schemas. That of the events is made from the API's description, whose schema
// Event says which of its others describes each type.

func showEventSchema(*http.Request) (any, error)  { return EventSchema(), nil }
func showConfigSchema(*http.Request) (any, error) { return config.Schema(), nil }

type object = map[string]any

// EventSchema returns the JSON Schema of the events.
func EventSchema() []byte {
	var api struct {
		Components struct{ Schemas map[string]object }
	}
	text, _ := pageFiles.ReadFile("page/openapi.json") // it is embedded
	_ = json.Unmarshal(text, &api)                     // and the tests read it

	d := definitions{all: api.Components.Schemas, used: map[string]object{}}
	root := d.all["Event"]
	byType := root["discriminator"].(object)["mapping"].(object)

	// With a condition for each type in the place of a choice among them, an unknown type is allowed.
	var cases []any
	for _, eventType := range slices.Sorted(maps.Keys(byType)) {
		isOfType := object{"properties": object{"type": object{"const": eventType}}, "required": []string{"type"}}
		body := object{"$ref": byType[eventType]}
		cases = append(cases, object{"if": isOfType, "then": body})
		d.allowOmissions(body)
	}
	delete(root, "discriminator")
	delete(root, "oneOf")
	root["allOf"] = cases
	d.convert(root)

	root["$schema"] = config.SchemaDialect
	root["title"] = "An event of suffice"
	root["$defs"] = d.used
	text, _ = json.MarshalIndent(root, "", "  ") // it was read from JSON
	return append(text, '\n')
}

// definitions are the API's schemas by name, and those of them that the events refer to.
type definitions struct {
	all, used map[string]object
}

// allowOmissions has a type's own fields required only of an event that has not been cut down.
func (d definitions) allowOmissions(schema object) {
	if ref, isRef := schema["$ref"].(string); isRef {
		d.allowOmissions(d.all[path.Base(ref)])
	}
	parts, _ := schema["allOf"].([]any)
	for _, part := range parts {
		d.allowOmissions(part.(object))
	}

	if required, found := schema["required"]; found {
		delete(schema, "required")
		schema["if"] = object{"required": []string{"omitted"}}
		schema["else"] = object{"required": required}
	}
}

// convert turns a part of the API's description into JSON Schema, in place, and so too whatever it refers to.
func (d definitions) convert(part any) {
	if items, isList := part.([]any); isList {
		for _, item := range items {
			d.convert(item)
		}
	}
	schema, _ := part.(object)
	for _, inner := range schema {
		d.convert(inner)
	}

	if values, found := schema["x-extensible-enum"]; found {
		delete(schema, "x-extensible-enum")
		schema["examples"] = values
	}
	if ref, isRef := schema["$ref"].(string); isRef {
		name := path.Base(ref)
		schema["$ref"] = "#/$defs/" + name
		if d.used[name] == nil {
			d.used[name] = d.all[name]
			d.convert(d.all[name])
		}
	}
}
