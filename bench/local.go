//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/estimators"
	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

func seconds(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// gram times the estimators through their public API, which also checks each row and keeps its moments.
// NumPy centres the rows and finds ECDM too; gonum centres them and stops at the product.
func (b *bench) gram() {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var rows [][]float64
	for range 50 {
		rows = append(rows, draw(dimension, 0))
	}
	matrix := mat.NewDense(len(rows), dimension, slices.Concat(rows...))
	product := new(mat.SymDense)
	triangle := kernels.Matrix(len(rows), len(rows))
	for j := range triangle {
		triangle[j] = triangle[j][:j+1]
	}

	var ours, gonum, numpy, bare, gonumBare []float64
	for range 3 {
		for range 100 {
			ours = append(ours, seconds(func() {
				var sample estimators.Sample
				for _, x := range rows {
					must(0, sample.Add(x))
				}
				sample.ECDM()
				sample.Reset() // as a run does, so that the next has its memory
			}))
			gonum = append(gonum, seconds(func() {
				centred := mat.DenseCopyOf(matrix)
				mean := make([]float64, dimension)
				for _, x := range rows {
					floats.AddScaled(mean, 1/float64(len(rows)), x)
				}
				for j := range rows {
					floats.Sub(centred.RawRowView(j), mean)
				}
				product.SymOuterK(1, centred)
			}))
			bare = append(bare, seconds(func() { kernels.Products(triangle, rows, rows) }))
			gonumBare = append(gonumBare, seconds(func() { product.SymOuterK(1, matrix) }))
		}
		numpy = append(numpy, b.peer("gram")...)
	}

	row("50-row Gram matrix and ECDM, one thread", "%.2f ms", 1e3*median(ours), 1e3*median(numpy), "NumPy", -1)
	row("the same", "%.2f ms", 1e3*median(ours), 1e3*median(gonum), "gonum, without ECDM", -1.0/3)
	row("the matrix product alone", "%.2f ms", 1e3*median(bare), 1e3*median(gonumBare), "gonum", 0)
}

func (b *bench) write(name string, text []byte) string {
	path := filepath.Join(b.dir, name)
	must(0, os.WriteFile(path, text, 0o600))
	return path
}

// file times the whole command, training included, against NumPy's reading alone.
func (b *bench) file() {
	var names []string
	for v := range dimension {
		names = append(names, fmt.Sprint("v", v))
	}
	line := func(class int) []byte { return append(bytes.Trim(asJSON(draw(dimension, class)), "[]"), '\n') }
	queries := []byte(strings.Join(names, ",") + "\n")
	training := append([]byte("id,population,"), queries...)
	for i := range 30 {
		training = append(fmt.Appendf(training, "%d,%s,", i, classes[i%3]), line(i%3)...)
	}
	for len(queries) < 100e6 {
		queries = append(queries, line(0)...)
	}

	config := b.write("file.yaml", fmt.Appendf(nil, "studies: [{name: s, %s, delta: 1e9}]", classifier))
	path := b.write("queries.csv", queries)
	data := b.write("training.csv", training)

	var ours, numpy []float64
	for range 5 {
		analyze := func() { output(b.dir+"/suffice", "analyze", "-c", config, data, "--queries", path, "--json") }
		ours = append(ours, seconds(analyze))
		numpy = append(numpy, b.peer("load", path)...)
	}
	row("`analyze` scoring 100 MB of CSV", "%.2f s", median(ours), median(numpy), "numpy.loadtxt alone", -0.5)
}
