package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/codec/protoschema"
)

// Formats are the values of the key format.
var Formats = []string{"auto", "json", "text", "float64", "float32", "npy", "avro", "protobuf"}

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

// Descriptor returns the message that the keys descriptor_file and message_type name.
func (e Encoding) Descriptor() protoschema.Local {
	return protoschema.Local{File: e.DescriptorFile, Message: e.MessageType}
}

// encodings returns that of the study's queries, and those of its populations.
func (s *Study) encodings() []Encoding {
	all := []Encoding{s.Encoding}
	for _, source := range s.Sources {
		all = append(all, source.Encoding)
	}
	return all
}

func (s *Study) checkFormats(registry bool) error {
	for _, encoding := range s.encodings() {
		if err := encoding.checkKeys(registry); err != nil {
			return err
		}
	}
	return nil
}

func (e Encoding) checkKeys(registry bool) error {
	switch {
	case !slices.Contains(Formats, e.Format):
		return fmt.Errorf("format is %q, want one of %s", e.Format, strings.Join(Formats, ", "))
	case e.Format == "avro" && !registry:
		return errors.New("format: avro needs schema_registry.url")
	case e.Format == "protobuf" && !registry && e.DescriptorFile == "":
		return errors.New("format: protobuf needs schema_registry.url or descriptor_file")
	case e.MessageType != "" && e.DescriptorFile == "":
		return errors.New("message_type goes only with descriptor_file; a record that names its schema names its message too")
	case e.Base64 != "" && e.Base64 != "float32" && e.Base64 != "float64":
		return fmt.Errorf("base64 is %q, want float32 or float64", e.Base64)
	}
	return nil
}

// readDescriptors reads the study's descriptor files, and decoders then use what it has read.
func (s *Study) readDescriptors() error {
	for _, encoding := range s.encodings() {
		if encoding.DescriptorFile == "" {
			continue
		}
		if _, err := encoding.Descriptor().Read(); err != nil {
			return fmt.Errorf("study %q: %w", s.Name, err)
		}
	}
	return nil
}
