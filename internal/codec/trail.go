package codec

// trail is how much of each path is still to be followed from a place in a document. A path that
// does not lead through the place is nil, and one that ends there is empty.
type trail struct {
	values, id, group []string
	names             bool // the place is beside the values, and lists their names
	depth             int
}

// namesFields are the fields beside the values that may list their names.
var namesFields = [...]string{"variables", "names"}

// into returns the trail at one member of the present place.
func (t trail) into(key []byte) trail {
	besideValues := len(t.values) == 1
	listsNames := string(key) == namesFields[0] || string(key) == namesFields[1]
	next := trail{depth: t.depth + 1, names: besideValues && listsNames}

	if len(t.values) > 0 && t.values[0] == string(key) {
		next.values = t.values[1:]
		next.names = false
	}
	next.id = follow(t.id, key)
	next.group = follow(t.group, key)
	return next
}

// follow returns the rest of a path that leads through a key, and otherwise nil.
func follow(path []string, key []byte) []string {
	if len(path) > 0 && path[0] == string(key) {
		return path[1:]
	}
	return nil
}

// start returns the trail at the top of a document.
func (d *Decoder) start() trail { return trail{values: d.valuesPath, id: d.idPath, group: d.groupPath} }

// goesOn reports whether any path leads on from the place.
func (t trail) goesOn() bool { return len(t.values)+len(t.id)+len(t.group) > 0 }

func (t trail) atValues() bool { return t.values != nil && len(t.values) == 0 }

func (t trail) atID() bool { return t.id != nil && len(t.id) == 0 }

func (t trail) atGroup() bool { return t.group != nil && len(t.group) == 0 }

func (t trail) atLabel() bool { return t.atID() || t.atGroup() }
