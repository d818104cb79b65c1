package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Formats are the values of the key format.
var Formats = []string{"auto", "json", "text", "float64", "float32", "npy", "avro"}

// Encoding says how records hold their vectors. A study's is that of its queries, and the default of its populations.
type Encoding struct {
	Format     string `json:"format"`
	ValuesPath string `json:"values_path"`
	IDPath     string `json:"id_path"`
	GroupPath  string `json:"group_path"`

	// A file of Protobuf descriptors, and the message in it, for records that name no schema.
	DescriptorFile string `json:"descriptor_file"`
	MessageType    string `json:"message_type"`
	// Base64 is the type of the floats in a vector that is given as base64 text, or as bytes.
	Base64 string `json:"base64"`
}

// inherit fills in what a population leaves unset from its study's encoding.
func (e *Encoding) inherit(study Encoding) {
	e.Format = cmp.Or(e.Format, study.Format)
	e.ValuesPath = cmp.Or(e.ValuesPath, study.ValuesPath)
	e.IDPath = cmp.Or(e.IDPath, study.IDPath)
	e.GroupPath = cmp.Or(e.GroupPath, study.GroupPath)
	e.DescriptorFile = cmp.Or(e.DescriptorFile, study.DescriptorFile)
	e.MessageType = cmp.Or(e.MessageType, study.MessageType)
	e.Base64 = cmp.Or(e.Base64, study.Base64)
}

func (s *Study) checkFormats(registry bool) error {
	formats := []string{s.Format}
	for _, source := range s.Sources {
		formats = append(formats, source.Format)
	}

	for _, format := range formats {
		if !slices.Contains(Formats, format) {
			return fmt.Errorf("format is %q, want one of %s", format, strings.Join(Formats, ", "))
		}
		if format == "avro" && !registry {
			return errors.New("format: avro needs schema_registry.url")
		}
	}
	return nil
}
