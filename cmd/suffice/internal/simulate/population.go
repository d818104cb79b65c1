package simulate

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/suffice-io/suffice/internal/numeric/kernels"
)

// population is a distribution with a known mean.
type population struct {
	mean []float64
	rows [][]float64 // if some are to be held out
	open func(*rand.Rand) stream
}

// stream is one run's supply of a population's scans. A vector is valid until the next is drawn.
type stream struct {
	next func() []float64
	// group names the group of the scan that was drawn last. It is nil if the study has no groups.
	group func() string
	// training and heldOut are places among the population's rows, if it has any.
	training, heldOut []int
	// unseen, if set, are scans that next never yields, from groups that it never yields.
	unseen [][]float64
}

// noise makes, for one run, a source of vectors whose mean is zero.
type noise func(*rand.Rand) func() []float64

// around returns the population of mean + scale × noise.
func around(mean []float64, scale float64, n noise) population {
	return population{mean: mean, open: func(random *rand.Rand) stream {
		draw := n(random)
		x := make([]float64, len(mean))
		return stream{next: func() []float64 { return floats.AddScaledTo(x, mean, scale, draw()) }}
	}}
}

// mixed is noise F·y, for a factor F and independent y of variance 1.
func mixed(factor [][]float64, y func(*rand.Rand) float64) noise {
	const batch = 8
	return func(random *rand.Rand) func() []float64 {
		draws := kernels.Matrix(batch, len(factor[0]))
		out := kernels.Matrix(batch, len(factor))
		used := batch
		return func() []float64 {
			if used == batch {
				for j, draw := range draws {
					clear(out[j])
					for k := range draw {
						draw[k] = y(random)
					}
				}
				kernels.Products(out, draws, factor)
				used = 0
			}
			used++
			return out[used-1]
		}
	}
}

// resampled is noise that draws centred rows with replacement.
func resampled(centered [][]float64) noise {
	return func(random *rand.Rand) func() []float64 {
		return func() []float64 { return centered[random.IntN(len(centered))] }
	}
}

// heldOut is how many of n rows are kept back for testing: a quarter, rounded up.
func heldOut(n int) int { return (n + 3) / 4 }

// shuffled is the population of real groups in random order, with all but n held out. The rows are the
// groups' scans, size to a group. They come as [inTrays] says.
func shuffled(rows [][]float64, n, size, tray int) population {
	return population{rows: rows, open: func(random *rand.Rand) stream {
		order := random.Perm(len(rows) / size)
		training := inTrays(order[:n], size, tray)
		s := inOrder(rows, training)
		s.training = training
		s.heldOut = inTrays(order[n:], size, 1)
		return s
	}}
}

// inTrays returns the places of some groups' scans, in the order of a lab that puts so many groups on a
// tray, and scans the whole tray size times before it goes on to the next.
func inTrays(groups []int, size, tray int) (places []int) {
	for onTray := range slices.Chunk(groups, tray) {
		for pass := range size {
			for _, group := range onTray {
				places = append(places, group*size+pass)
			}
		}
	}
	return places
}

// inOrder yields the rows at the given places, and then empty vectors, which a run refuses.
func inOrder(rows [][]float64, places []int) stream {
	return stream{next: func() (x []float64) {
		if len(places) > 0 {
			x = rows[places[0]]
			places = places[1:]
		}
		return x
	}}
}

// The papers' covariance K(ρ) has the entries bᵢbⱼρ^(|i-j|^⅓), with bᵢ = sqrt(0.5 + i/(p+1)).

func paperScale(i, p int) float64 { return math.Sqrt(0.5 + float64(i+1)/float64(p+1)) }

func paperCorrelation(rho float64, lag int) float64 { return math.Pow(rho, math.Cbrt(float64(lag))) }

// paperGaussian is N(0, K(ρ)). The correlations are embedded in a circulant matrix, so that one
// Fourier transform gives two exact, independent draws.
func paperGaussian(p int, rho float64) noise {
	scales := make([]float64, p)
	for i := range scales {
		scales[i] = paperScale(i, p)
	}

	// The transform of the circulant's first row gives its eigenvalues, whose roots scale the draws.
	size := 2 * p
	roots := make([]complex128, size)
	for k := range roots {
		roots[k] = complex(paperCorrelation(rho, min(k, size-k)), 0)
	}
	fourier.NewCmplxFFT(size).Coefficients(roots, roots)
	for k, eigenvalue := range roots {
		roots[k] = complex(math.Sqrt(real(eigenvalue)/float64(size)), 0)
	}

	plans := sync.Pool{New: func() any { return fourier.NewCmplxFFT(size) }}
	return func(random *rand.Rand) func() []float64 {
		pair := make([]complex128, size)
		x := make([]float64, p)
		second := true
		return func() []float64 {
			second = !second
			if !second {
				for k, root := range roots {
					pair[k] = complex(real(root)*random.NormFloat64(), real(root)*random.NormFloat64())
				}
				plan := plans.Get().(*fourier.CmplxFFT)
				plan.Coefficients(pair, pair)
				plans.Put(plan)
			}

			for i, scale := range scales {
				x[i] = scale * real(pair[i])
				if second {
					x[i] = scale * imag(pair[i])
				}
			}
			return x
		}
	}
}

// paperStudent is HΛ^½y, where K(ρ) = HΛH' and the y are independent t(10) scaled to variance 1.
func paperStudent(p int, rho float64) noise {
	k := mat.NewSymDense(p, nil)
	for i := range p {
		for j := range i + 1 {
			k.SetSym(i, j, paperScale(i, p)*paperScale(j, p)*paperCorrelation(rho, i-j))
		}
	}

	return mixed(root(k), func(random *rand.Rand) float64 {
		product := 1.0 // -2 log of the product of five uniforms is χ² with 10 degrees of freedom
		for range 5 {
			product *= 1 - random.Float64()
		}
		return random.NormFloat64() * math.Sqrt(8/(-2*math.Log(product)))
	})
}

// root returns the rows of HΛ^½ for a covariance or Gram matrix HΛH', its largest direction last.
// Directions that are only rounding error are left out.
func root(matrix *mat.SymDense) [][]float64 {
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(matrix, true) // it fails only on values that are not finite, which no reader passes
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)

	first := slices.IndexFunc(values, func(v float64) bool { return v >= 1e-13*values[len(values)-1] })
	rows := kernels.Matrix(len(values), len(values)-first)
	for i, row := range rows {
		for k := range row {
			row[k] = vectors.At(i, first+k) * math.Sqrt(values[first+k])
		}
	}
	return rows
}
