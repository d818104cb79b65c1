package protoschema

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
)

// Local names a message in a file of this machine: .proto source, or a FileDescriptorSet as protoc and buf write it.
type Local struct {
	File    string
	Message string // its full name, or "" if the file leaves no doubt
}

// lastRead has the protoreflect.MessageDescriptor of each Local. A decoder is made for every request,
// and all of them must agree, so the file is not read for each.
var lastRead sync.Map

// Descriptor returns the message as it was last read, and reads it if it never was.
func (l Local) Descriptor() (protoreflect.MessageDescriptor, error) {
	if message, found := lastRead.Load(l); found {
		return message.(protoreflect.MessageDescriptor), nil
	}
	return l.Read()
}

// Read reads the message from its file. If that fails, Descriptor goes on giving what it gave.
func (l Local) Read() (protoreflect.MessageDescriptor, error) {
	message, err := l.read()
	if err != nil {
		return nil, fmt.Errorf("descriptor_file %s: %w", l.File, err)
	}
	lastRead.Store(l, message)
	return message, nil
}

func (l Local) read() (_ protoreflect.MessageDescriptor, err error) {
	defer catch(&err)

	content, err := os.ReadFile(l.File)
	if err != nil {
		return nil, err
	}

	link := linkSet
	if strings.EqualFold(filepath.Ext(l.File), ".proto") {
		link = l.linkSource
	}
	all, own, err := link(content)
	if err != nil {
		return nil, err
	}
	return l.choose(all, own)
}

// linkSource returns a .proto file's descriptor, and a linker that has its imports too.
func (l Local) linkSource(source []byte) (*linker, []protoreflect.FileDescriptor, error) {
	name := filepath.Base(l.File)
	file, err := parse(name, string(source))
	if err != nil {
		return nil, nil, err
	}

	all := newLinker(l.findImport)
	own, err := all.link(name, file)
	if errors.Is(err, errUndefined) {
		err = fmt.Errorf("%w; imports are looked for from the file's folder, and from those above it", err)
	}
	return all, []protoreflect.FileDescriptor{own}, err
}

func (l Local) findImport(name string) (*unlinked, error) {
	path, err := filepath.Abs(l.File)
	if err != nil {
		return nil, err
	}

	for path != filepath.Dir(path) {
		path = filepath.Dir(path)
		if source, err := os.ReadFile(filepath.Join(path, name)); err == nil {
			return parse(name, string(source))
		}
	}
	return nil, nil
}

// linkSet returns the files of a set that no other imports, and a linker that has all of them.
func linkSet(serialized []byte) (all *linker, own []protoreflect.FileDescriptor, _ error) {
	var set descriptorpb.FileDescriptorSet
	if err := proto.Unmarshal(serialized, &set); err != nil || len(set.File) == 0 {
		return nil, nil, errors.New("it is neither named .proto nor a set of descriptors, " +
			"as protoc --include_imports --descriptor_set_out writes")
	}

	byName := map[string]*unlinked{}
	imported := map[string]bool{}
	for _, file := range set.File {
		byName[file.GetName()] = file
		for _, name := range file.Dependency {
			imported[name] = true
		}
	}

	all = newLinker(func(name string) (*unlinked, error) { return byName[name], nil })
	for _, file := range set.File {
		if imported[file.GetName()] || all.met[file.GetName()] {
			continue
		}

		linked, err := all.link(file.GetName(), file)
		if errors.Is(err, errUndefined) {
			err = fmt.Errorf("%w; give protoc --include_imports", err)
		}
		if err != nil {
			return nil, nil, err
		}
		own = append(own, linked)
	}
	return all, own, nil
}

// choose returns the message that is named, or else the only one that could be a whole record.
func (l Local) choose(all *linker, own []protoreflect.FileDescriptor) (protoreflect.MessageDescriptor, error) {
	candidates := outermost(own)
	var names []string
	for _, message := range candidates {
		names = append(names, string(message.FullName()))
	}
	listed := "no message in it stands alone"
	if names != nil {
		listed = "its outermost are " + strings.Join(names, ", ")
	}

	if l.Message == "" {
		if len(candidates) != 1 {
			return nil, fmt.Errorf("say which message the records are with message_type; %.300s", listed)
		}
		return candidates[0], nil
	}

	named, _ := all.linked.FindDescriptorByName(protoreflect.FullName(strings.TrimPrefix(l.Message, ".")))
	message, isMessage := named.(protoreflect.MessageDescriptor)
	if !isMessage {
		return nil, fmt.Errorf("message_type is %q, but it has no message of that full name; %.300s", l.Message, listed)
	}
	return message, nil
}

// outermost returns the top-level messages of some files that no other message has as a field.
func outermost(files []protoreflect.FileDescriptor) (messages []protoreflect.MessageDescriptor) {
	isPart := map[protoreflect.MessageDescriptor]bool{}
	for _, file := range files {
		noteParts(file.Messages(), isPart)
		for i := range file.Messages().Len() {
			messages = append(messages, file.Messages().Get(i))
		}
	}
	return slices.DeleteFunc(messages, func(message protoreflect.MessageDescriptor) bool { return isPart[message] })
}

func noteParts(messages protoreflect.MessageDescriptors, isPart map[protoreflect.MessageDescriptor]bool) {
	for i := range messages.Len() {
		message := messages.Get(i)
		for j := range message.Fields().Len() {
			if part := message.Fields().Get(j).Message(); part != nil && part != message {
				isPart[part] = true
			}
		}
		noteParts(message.Messages(), isPart)
	}
}
