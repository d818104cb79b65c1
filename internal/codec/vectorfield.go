package codec

import (
	"regexp"
	"strings"

	"github.com/suffice-io/suffice/procedures"
)

// This file has the rule by which a schema shows where its vector is, if the config gives no path.

// usualField is where a vector is looked for first.
const usualField = "values"

// axisName matches the usual names for what a spectrum is measured along.
var axisName = regexp.MustCompile(`(?i)^(wave_?(length|number)s?|lambdas?|(raman_?)?shifts?|freq(s|uency|uencies)?|` +
	`m_?z|mass(es)?|ppm|(x_?)?axis|time(stamp)?s?|variables|names)(_?(nm|cm|hz|ms|s|axis|values|array))?$`)

// fieldShape is what the rule needs to know of a field.
type fieldShape struct {
	name         string
	isNumbers    bool // it can be an array of numbers
	isPoints     bool // it can be an array of points
	holdsNumbers bool // there can be an array of numbers in it, at any depth
}

// vectorField picks the field that holds a record's vector: the one named values or, failing that, its only
// array of numbers or, if it has none, its only array of points. With no such array it returns values all the same.
func vectorField(fields []fieldShape) (string, error) {
	var own []string // the fields that are arrays of numbers
	var all []string // those, and the fields that hold one deeper down
	var points []string
	for _, field := range fields {
		switch {
		case field.name == usualField:
			return usualField, nil
		case field.isNumbers:
			own = append(own, field.name)
			all = append(all, field.name)
		case field.holdsNumbers:
			all = append(all, field.name)
		case field.isPoints:
			points = append(points, field.name)
		}
	}

	switch {
	case all == nil && len(points) == 1:
		return points[0], nil
	case own == nil:
		return usualField, nil
	case len(all) > 1:
		return "", procedures.Reject(procedures.ReasonUnparseable,
			"it has no field named values, and arrays of numbers in %.200s; "+
				"say which holds the observation with values_path", strings.Join(all, " and "))
	case axisName.MatchString(own[0]):
		return "", procedures.Reject(procedures.ReasonUnparseable,
			"it has no field named values, and its only array of numbers, %s, looks like an axis; "+
				"if that is the observation, name it with values_path", own[0])
	}
	return own[0], nil
}

// vectorPath returns where the vector is in the records of a schema, and remembers that for the next record.
func (d *Decoder) vectorPath(schema any, fields func() []fieldShape) ([]string, error) {
	// With the key base64, the vector is text or bytes, and an array beside it is something else.
	if d.ownPath || d.floatSize > 0 {
		return d.valuesPath, nil
	}

	if schema != d.lastSchema {
		field, err := vectorField(fields())
		if err != nil {
			return nil, err
		}
		d.lastSchema = schema
		d.lastPath = []string{field}
	}
	return d.lastPath, nil
}
