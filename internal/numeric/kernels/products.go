package kernels

// block is how many variables are taken at a time: four rows of it stay in the first-level cache.
const block = 768

// Products adds the inner product of x[j] and y[k] to dst[j][k], for every k < len(dst[j]).
// If row j of dst has j+1 entries, the result is a triangle, at half the cost of the square.
//
// The rounding of a product does not depend on what else is in the call, so a matrix built a
// row at a time equals one built at once.
func Products(dst, x, y [][]float64) {
	if len(x) == 0 {
		return
	}

	// Each step takes one block of variables, for four rows of x and four of y.
	p := len(x[0])
	var left, right [4][]float64
	for from := 0; from < p; from += block {
		to := min(from+block, p)
		for j := 0; j < len(x); j += 4 {
			rows := gather(&left, x[j:], p)
			out := dst[j : j+rows]
			width := 0
			for _, row := range out {
				width = max(width, len(row))
			}

			for k := 0; k < width; k += 4 {
				gather(&right, y[k:width], p)
				var sums [16]float64
				done := vectorProducts(&sums, &left, &right, rows, from, to)
				for a, row := range out {
					four := (*[4]float64)(sums[4*a:])
					if done < to {
						dots(four, left[a][done:to], &right, done)
					}
					for b := k; b < min(k+4, len(row)); b++ {
						row[b] += four[b-k]
					}
				}
			}
		}
	}
}

// dots adds to sums the inner products of x with four rows, from an offset on.
func dots(sums *[4]float64, x []float64, y *[4][]float64, from int) {
	a, b, c, d := y[0][from:][:len(x)], y[1][from:][:len(x)], y[2][from:][:len(x)], y[3][from:][:len(x)]
	sa, sb, sc, sd := sums[0], sums[1], sums[2], sums[3]
	for i, v := range x {
		sa += v * a[i]
		sb += v * b[i]
		sc += v * c[i]
		sd += v * d[i]
	}
	*sums = [4]float64{sa, sb, sc, sd}
}

// Dots sets dst[k] to the inner product of x and y[k].
func Dots(dst, x []float64, y [][]float64) {
	clear(dst)
	Products([][]float64{dst}, [][]float64{x}, y)
}

// Matrix returns rows of zeros that share one allocation.
func Matrix(rows, columns int) [][]float64 {
	cells := make([]float64, rows*columns)
	matrix := make([][]float64, rows)
	for i := range matrix {
		matrix[i] = cells[i*columns : (i+1)*columns : (i+1)*columns]
	}
	return matrix
}

// Cross returns the matrix of inner products of the rows of x with those of y.
func Cross(x, y [][]float64) [][]float64 {
	products := Matrix(len(x), len(y))
	Products(products, x, y)
	return products
}
