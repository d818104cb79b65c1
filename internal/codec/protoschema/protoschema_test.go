package protoschema

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
)

const proto3 = `syntax = "proto3"; `

// schemas gives, for some source, what the first field of its first message is, or part of the error.
var schemas = map[string]string{
	proto3 + `message A { repeated float a = 1 [packed = false]; }`:                                                               "repeated float",
	proto3 + `message A { optional int32 a = 1; }`:                                                                                "int32 with presence",
	proto3 + `message A { map<string, double> a = 1; }`:                                                                           "map",
	proto3 + `message A { repeated AEntry a = 1; message AEntry { option map_entry = true; string key = 1; double value = 2; } }`: "map",
	proto3 + `import "other.proto"; package p.q; message A { B a = 1; }`:                                                          "message with presence",
	proto3 + `import "google/protobuf/timestamp.proto"; message A { google.protobuf.Timestamp a = 1; }`:                           "message with presence",
	proto3 + `import "confluent/types/decimal.proto"; message A { confluent.type.Decimal a = 1; }`:                                "message with presence",
	proto3 + `import "google/type/dayofweek.proto"; message A { google.type.DayOfWeek a = 1; }`:                                   "int32",
	proto3 + `import "google/type/money.proto"; message A { .google.type.Money a = 1; }`:                                          "bytes",
	proto3 + `import "rules.proto"; message A { int32 a = 1 [(rules.least) = 0]; }`:                                               "int32",
	proto3 + `message A { E a = 1; } enum E { option allow_alias = true; X = 0; Y = 0; }`:                                         "enum",
	proto3 + `message A { int32 a = 1; } service S { rpc F (Unknown) returns (Unknown); }`:                                        "int32",
	`message A { optional E a = 1 [default = Y]; } enum E { X = 1; Y = 2; }`:                                                      "enum with presence, by default 2",
	`message A { optional sint32 a = 1 [default = -3]; }`:                                                                         "sint32 with presence, by default -3",
	`message A { optional group G = 1 { optional int32 b = 2; } }`:                                                                "group with presence",
	`edition = "2023"; message A { int32 a = 1; }`:                                                                                "int32 with presence",
	`edition = "2023"; option features.field_presence = IMPLICIT; message A { int32 a = 1; }`:                                     "int32",
	`edition = "2023"; message A { A a = 1 [features.message_encoding = DELIMITED]; }`:                                            "group with presence",
	proto3 + `message A { Smaple a = 1; }`:                                                                                        "error: the type Smaple of A.a is not defined",
	proto3 + `message A { int32 a = 1 }`:                                                                                          "error: 1:",
	proto3 + `import "broken.proto"; message A { int32 a = 1; }`:                                                                  "error: in broken.proto",
}

var imports = map[string]string{
	"other.proto":  proto3 + `import "circle.proto"; package p; message B {}`,
	"circle.proto": proto3 + `import "other.proto";`,
	"broken.proto": "message {",
}

func describeField(field protoreflect.FieldDescriptor) string {
	switch {
	case field.IsMap():
		return "map"
	case field.IsList():
		return fmt.Sprint("repeated ", field.Kind())
	case field.HasDefault():
		return fmt.Sprint(field.Kind(), " with presence, by default ", field.Default())
	case field.HasPresence():
		return fmt.Sprint(field.Kind(), " with presence")
	}
	return field.Kind().String()
}

func TestASchemaIsReadAsFarAsItsRecordsNeed(t *testing.T) {
	for source, want := range schemas {
		file, err := Compile(source, imports)
		if part, isError := strings.CutPrefix(want, "error: "); isError || err != nil {
			if !isError || !strings.Contains(fmt.Sprint(err), part) {
				t.Errorf("%s: got the error %v, want %s", source, err, want)
			}
			continue
		}

		if got := describeField(file.Messages().Get(0).Fields().Get(0)); got != want {
			t.Errorf("%s: got %s, want %s", source, got, want)
		}
	}
}

func TestAMapDoesNotShiftTheIndexOfANestedMessage(t *testing.T) {
	file, err := Compile(proto3+`message A { map<string, string> tags = 1; message B {} }`, nil)
	if err != nil {
		t.Fatal(err)
	}
	if got := file.Messages().Get(0).Messages().Get(0).FullName(); got != "A.B" {
		t.Errorf("the first nested message is %s", got)
	}
}

func write(t *testing.T, name string, content []byte) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func labSet(t testing.TB) *descriptorpb.FileDescriptorSet {
	var set descriptorpb.FileDescriptorSet
	content, err := os.ReadFile("../testdata/lab.binpb")
	if err == nil {
		err = proto.Unmarshal(content, &set)
	}
	if err != nil {
		t.Fatal(err)
	}
	return &set
}

func nameOf(message protoreflect.MessageDescriptor, err error) string {
	if err != nil {
		return err.Error()
	}
	return "message " + string(message.FullName())
}

func TestALocalFileGivesItsMessageOrSaysWhyNot(t *testing.T) {
	const set, source = "../testdata/lab.binpb", "../testdata/lab/scan.proto"
	withoutImports, _ := proto.Marshal(&descriptorpb.FileDescriptorSet{File: labSet(t).File[1:]})
	oneOutermost := []byte(proto3 + `message Point { float x = 1; } message Scan { repeated Point points = 1; }`)

	for local, want := range map[Local]string{
		{set, "lab.Scan"}:                          "message lab.Scan",
		{set, ".lab.Bench.Sweep"}:                  "message lab.Bench.Sweep",
		{source, "lab.Scan"}:                       "message lab.Scan",
		{source, "lab.Sample"}:                     "message lab.Sample",
		{write(t, "scan.proto", oneOutermost), ""}: "message Scan",

		{set, ""}:          "with message_type; its outermost are lab.Scan, lab.Heartbeat, lab.Bench",
		{set, "Scan"}:      `message_type is "Scan", but it has no message of that full name; its outermost are lab.Scan`,
		{set, "lab.Class"}: "no message of that full name",
		{"missing.pb", ""}: "descriptor_file missing.pb: open",
		{write(t, "scan.pb", withoutImports), "lab.Scan"}: "lab.Sample of lab.Scan.sample is not defined; give protoc --include_imports",
		{write(t, "scan.txt", oneOutermost), ""}:          "neither named .proto nor a set of descriptors",
		{write(t, "empty.pb", nil), ""}:                   "neither named .proto nor a set of descriptors",
	} {
		if got := nameOf(local.Read()); !strings.Contains(got, want) {
			t.Errorf("%v: got %q, want %q", local, got, want)
		}
	}
}

func TestAFileThatChangesCountsOnlyOnceItIsReadWell(t *testing.T) {
	local := Local{File: write(t, "scan.proto", nil)}
	for _, step := range []struct{ source, before, after string }{
		{"message First {}", "message First", "message First"},
		{"message {", "message First", "message First"},
		{"message Second {}", "message First", "message Second"},
	} {
		if err := os.WriteFile(local.File, []byte(step.source), 0o600); err != nil {
			t.Fatal(err)
		}

		before := nameOf(local.Descriptor())
		_, _ = local.Read()
		if after := nameOf(local.Descriptor()); before != step.before || after != step.after {
			t.Errorf("with %q, got %s and then %s", step.source, before, after)
		}
	}
}

// FuzzCompile takes source and serialized descriptors. No field of a schema that compiles may lack its type.
func FuzzCompile(f *testing.F) {
	for source := range schemas {
		f.Add([]byte(source))
		if file, err := Compile(source, imports); err == nil {
			serialized, _ := proto.Marshal(protodesc.ToFileDescriptorProto(file))
			f.Add(serialized)
		}
	}

	f.Fuzz(func(t *testing.T, schema []byte) {
		for _, text := range []string{string(schema), base64.StdEncoding.EncodeToString(schema)} {
			if file, err := Compile(text, imports); err == nil {
				checkTypes(t, file.Messages())
			}
		}
	})
}

func checkTypes(t *testing.T, messages protoreflect.MessageDescriptors) {
	for i := range messages.Len() {
		message := messages.Get(i)
		for j := range message.Fields().Len() {
			field := message.Fields().Get(j)
			lacksEntry := field.IsMap() && (field.MapKey() == nil || field.MapValue() == nil)
			if lacksType(field) || lacksEntry || !field.Kind().IsValid() {
				t.Fatalf("%s has no type", field.FullName())
			}
		}
		checkTypes(t, message.Messages())
	}
}
