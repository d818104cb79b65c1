package procedures

import (
	"fmt"
	"math"
	"reflect"

	"gonum.org/v1/gonum/floats"
)

// mustBeFinite panics if a plan or a result holds NaN or an infinity. No accepted study on usable
// data should give one. Such a decision could not be trusted, or even written as JSON, so the run
// fails before it has announced it.
func mustBeFinite(decision any) {
	if !isFinite(reflect.ValueOf(decision)) {
		panic(fmt.Sprintf("a %T holds a number that is not finite", decision))
	}
}

func isFinite(value reflect.Value) bool {
	finite := true
	switch value.Kind() {
	case reflect.Float64:
		return !math.IsNaN(value.Float()) && !math.IsInf(value.Float(), 0)
	case reflect.Pointer, reflect.Interface:
		return value.IsNil() || isFinite(value.Elem())
	case reflect.Struct:
		for i := range value.NumField() {
			finite = finite && isFinite(value.Field(i))
		}
	case reflect.Map:
		for _, item := range value.Seq2() {
			finite = finite && isFinite(item)
		}
	case reflect.Slice:
		switch items := value.Interface().(type) {
		case []float64:
			return isFinite(reflect.ValueOf(floats.Sum(items))) // a NaN or an infinity carries into the sum
		case []int, []string:
			return true
		}
		for i := range value.Len() {
			finite = finite && isFinite(value.Index(i))
		}
	}
	return finite
}
