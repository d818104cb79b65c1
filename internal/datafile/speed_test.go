package datafile_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func BenchmarkPlainCSV(b *testing.B) {
	const variables, rows = 12625, 200
	random := rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	text.WriteString("id,population," + strings.Join(series("g%d", 1, 1, variables), ","))
	for i := range rows {
		fmt.Fprintf(&text, "\ns%d,%s", i, labels[i%n])
		for range variables {
			fmt.Fprintf(&text, ",%.3f", 7+random.NormFloat64())
		}
	}
	b.SetBytes(int64(text.Len()))
	for b.Loop() {
		must(loadText(text.String()))
	}
}
