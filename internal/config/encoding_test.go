package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestTheKeysOfProtobufAndBase64AreCheckedWithTheirFile(t *testing.T) {
	const file = "descriptor_file: ../codec/testdata/lab.binpb"
	for keys, want := range map[string]string{
		"format: protobuf, message_type: lab.Scan, " + file: "<nil>",
		"base64: float32": "<nil>",

		"format: protobuf":               "needs schema_registry.url or descriptor_file",
		"message_type: lab.Scan":         "goes only with descriptor_file",
		"base64: float16":                "want float32 or float64",
		"descriptor_file: missing.binpb": `study "s": descriptor_file missing.binpb`,
		"message_type: Scan, " + file:    `message_type is "Scan"`,
		file:                             "say which message",
	} {
		const study = "studies: [{name: s, procedure: distance-classifier, delta: 1, %s}]"
		ofStudy := keys + ", populations: [{name: A}, {name: B}]"
		ofPopulation := "populations: [{name: A}, {name: B, " + keys + "}]"

		for _, settings := range []string{ofStudy, ofPopulation} {
			c, err := Parse(fmt.Appendf(nil, study, settings))
			if err == nil {
				err = c.CheckFiles()
			}
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("with %s: got %v, want %q", settings, err, want)
			}
		}
	}
}
