package codec

import (
	"fmt"
	"testing"
)

const numbersSchema = `{"type": "array", "items": {"type": "number"}}`

var referredSchemas = map[string]string{
	"common.json": `{"definitions": {"a/b": {"$ref": "#/definitions/row"}, "row": ` + numbersSchema + `}}`,
}

// jsonSchemas gives the field that is taken for the vector under each schema, or why none is.
var jsonSchemas = map[string]string{
	withSpectrum(`{"type": "string"}`):                                       "spectrum",
	withSpectrum(`{"type": "array", "items": {"type": "string"}}`):           "spectrum",
	withSpectrum(`{"properties": {"next": {"$ref": "#/properties/other"}}}`): "spectrum",
	withSpectrum(numbersSchema):                                              "unparseable…other and spectrum",
	withSpectrum(`{"type": "array"}`):                                        "unparseable…other and spectrum",
	withSpectrum(`{"additionalProperties": ` + numbersSchema + `}`):          "unparseable…other and spectrum",
	withSpectrum(`{"$ref": "common.json#/definitions/a~1b"}`):                "unparseable…other and spectrum",
	withSpectrum(`{"$ref": "https://example.com/unknown.json"}`):             "values",

	`{"properties": {"y": {"oneOf": [{"type": "null"}, {"type": "array", "items": {"type": ["integer", "null"]}}]}}}`: "y",
	`{"allOf": [{"$ref": "#/$defs/scan"}], "$defs": {"scan": {"properties": {"y": ` + numbersSchema + `}}}}`:          "y",
	`{"properties": {"values": {}, "y": ` + numbersSchema + `}}`:                                                      "values",
	`{"properties": {"mz": ` + numbersSchema + `}}`:                                                                   "unparseable…like an axis",
	`{"$ref": "#"}`: "values",
	`true`:          "values",
}

func withSpectrum(other string) string {
	return fmt.Sprintf(`{"properties": {"spectrum": %s, "other": %s}}`, numbersSchema, other)
}

func TestAJSONSchemaShowsItsVectorOnlyBeyondDoubt(t *testing.T) {
	for text, want := range jsonSchemas {
		got, err := vectorField(parseJSONSchema(text, referredSchemas).fields)
		if err != nil {
			got = failure(err)
		}
		expect(t, text, got, want)
	}
}

// FuzzJSONSchema wants an end to every survey, and the same choice each time: all workers must make the same.
func FuzzJSONSchema(f *testing.F) {
	for text := range jsonSchemas {
		f.Add(text, referredSchemas["common.json"])
	}

	f.Fuzz(func(t *testing.T, text, common string) {
		others := map[string]string{"common.json": common}
		first, err := vectorField(parseJSONSchema(text, others).fields)
		mustBeRejection(t, err)
		if again, _ := vectorField(parseJSONSchema(text, others).fields); again != first {
			t.Fatalf("the vector is at %q, and then at %q", first, again)
		}
	})
}
