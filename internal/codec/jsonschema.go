package codec

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// jsonSchema is all that is needed of a JSON Schema: which fields could hold the vector. Records are not
// validated against it.
type jsonSchema struct{ fields []fieldShape }

// jsonNode is a part of a schema, and the name of the document that it is in. The schema's own is "".
type jsonNode struct {
	document string
	value    any
}

func (n jsonNode) member(key string) jsonNode {
	if list, isList := n.value.([]any); isList {
		if i, err := strconv.Atoi(key); err == nil && i >= 0 && i < len(list) {
			return jsonNode{n.document, list[i]}
		}
	}
	object, _ := n.value.(map[string]any)
	return jsonNode{n.document, object[key]}
}

// keys returns an object's keys in order, or an array's indexes.
func (n jsonNode) keys() (keys []string) {
	list, _ := n.value.([]any)
	for i := range list {
		keys = append(keys, strconv.Itoa(i))
	}
	object, _ := n.value.(map[string]any)
	return append(keys, slices.Sorted(maps.Keys(object))...)
}

func (n jsonNode) members() (members []jsonNode) {
	for _, key := range n.keys() {
		members = append(members, n.member(key))
	}
	return members
}

// allows reports whether the node names any of the types.
func (n jsonNode) allows(types ...any) bool {
	named := n.member("type").value
	list, isList := named.([]any)
	if !isList {
		list = []any{named}
	}
	return slices.ContainsFunc(list, func(kind any) bool { return slices.Contains(types, kind) })
}

// jsonSurvey looks through a schema and those that it refers to.
type jsonSurvey struct {
	documents map[string]any
	steps     int  // how many more nodes may be looked at
	isUnsure  bool // a reference led nowhere, or the steps ran out
}

// parseJSONSchema takes the texts of the schemas that one refers to, by name. If it cannot follow the schema
// throughout, it lists no fields, so that no vector is guessed at.
func parseJSONSchema(text string, others map[string]string) *jsonSchema {
	const mostSteps = 100_000
	s := &jsonSurvey{documents: map[string]any{}, steps: mostSteps}
	for name, text := range others {
		s.add(name, text)
	}
	s.add("", text)

	var fields []fieldShape
	properties := s.properties(jsonNode{"", s.documents[""]})
	for _, name := range slices.Sorted(maps.Keys(properties)) {
		forms := s.forms(properties[name]...)
		items := s.items(forms)
		fields = append(fields, fieldShape{
			name:         name,
			isNumbers:    anyIsNumber(items),
			isPoints:     s.isPoint(items),
			holdsNumbers: s.holdsNumbers(properties[name]),
		})
	}

	if s.isUnsure {
		return &jsonSchema{}
	}
	return &jsonSchema{fields}
}

func (s *jsonSurvey) add(name, text string) {
	var document any
	if json.Unmarshal([]byte(text), &document) == nil {
		s.documents[name] = document
	}
}

// forms returns some nodes and all that they refer to or combine: every description that a value may have.
func (s *jsonSurvey) forms(nodes ...jsonNode) []jsonNode {
	return s.reach(nodes, alternatives)
}

// reach returns some nodes and all to which next leads from them. It follows each reference once.
func (s *jsonSurvey) reach(nodes []jsonNode, next func(jsonNode) []jsonNode) []jsonNode {
	nodes = slices.Clone(nodes)
	followed := map[[2]string]bool{}
	for i := 0; i < len(nodes); i++ {
		s.steps--
		if s.steps < 0 {
			s.isUnsure = true
			return nil
		}

		node := nodes[i]
		nodes = append(nodes, next(node)...)
		target, refers := node.member("$ref").value.(string)
		if key := [2]string{node.document, target}; refers && !followed[key] {
			followed[key] = true
			nodes = append(nodes, s.resolve(node.document, target))
		}
	}
	return nodes
}

func alternatives(node jsonNode) []jsonNode {
	return slices.Concat(node.member("oneOf").members(), node.member("anyOf").members(), node.member("allOf").members())
}

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

// resolve returns what a $ref in a document points to.
func (s *jsonSurvey) resolve(from, target string) jsonNode {
	name, pointer, _ := strings.Cut(target, "#")
	name = cmp.Or(name, from)

	node := jsonNode{name, s.documents[name]}
	for key := range strings.SplitSeq(pointer, "/") {
		if key != "" {
			node = node.member(pointerEscapes.Replace(key))
		}
	}
	s.isUnsure = s.isUnsure || node.value == nil
	return node
}

// properties returns the descriptions of each field that a value may have.
func (s *jsonSurvey) properties(nodes ...jsonNode) map[string][]jsonNode {
	byName := map[string][]jsonNode{}
	for _, form := range s.forms(nodes...) {
		listed := form.member("properties")
		for _, name := range listed.keys() {
			byName[name] = append(byName[name], listed.member(name))
		}
	}
	return byName
}

// items returns the forms of the items of any arrays among some forms.
func (s *jsonSurvey) items(forms []jsonNode) []jsonNode {
	var items []jsonNode
	for _, form := range forms {
		if item := form.member("items"); item.value != nil {
			items = append(items, item)
		}
	}
	return s.forms(items...)
}

func anyIsNumber(forms []jsonNode) bool {
	return slices.ContainsFunc(forms, func(form jsonNode) bool { return form.allows("number", "integer") })
}

func (s *jsonSurvey) isPoint(forms []jsonNode) bool {
	properties := s.properties(forms...)
	return properties["x"] != nil && anyIsNumber(s.forms(properties["y"]...))
}

// holdsNumbers reports whether there can be an array of numbers at any depth in a value.
func (s *jsonSurvey) holdsNumbers(nodes []jsonNode) bool {
	inside := s.reach(nodes, func(node jsonNode) []jsonNode {
		parts := slices.Concat(alternatives(node), node.member("properties").members())
		for _, key := range []string{"items", "additionalProperties"} {
			if part := node.member(key); part.value != nil {
				parts = append(parts, part)
			}
		}
		return parts
	})

	// An array that does not describe its items may have numbers too.
	isUndescribed := func(node jsonNode) bool {
		item, _ := node.member("items").value.(map[string]any)
		return node.allows("array") && len(item) == 0
	}
	return anyIsNumber(s.items(inside)) || slices.ContainsFunc(inside, isUndescribed)
}
