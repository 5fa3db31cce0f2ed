package prior

import (
	"fmt"
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
)

// panelRows is how many pivots are taken between updates of the remainder, which are matrix products.
const panelRows = 96

// pivoted is a Cholesky factorisation with diagonal pivoting, A[order[i]][order[j]] = (UᵀU)[i][j]. Rows before rank
// hold U; the others hold the upper triangle of what remains of A.
type pivoted struct {
	rank      int
	order     []int
	rows      [][]float64 // row i starts at the first column of its panel
	remaining []float64   // the diagonal of the remainder, which is updated at every pivot
	scratch   []float64
}

func panelStart(i int) int { return i - i%panelRows }

// from is row i from column j on.
func (c *pivoted) from(i, j int) []float64 { return c.rows[i][j-panelStart(i):] }

func (c *pivoted) at(i, j int) *float64 { return &c.rows[i][j-panelStart(i)] }

func requireDense(n int, what string) error {
	return memory.Require(4*float64(n)*float64(n+panelRows), fmt.Sprintf("a dense %s of %d unknowns", what, n))
}

// factorise factors the n×n matrix with the given entries, whose diagonal is at most 1, to its numerical rank.
func factorise(n int, entry func(i, j int) float64, what string, progress linalg.Progress) (*pivoted, error) {
	if err := requireDense(n, what); err != nil {
		return nil, err
	}
	c := &pivoted{order: make([]int, n), remaining: make([]float64, n), scratch: make([]float64, n)}
	for first := 0; first < n; first += panelRows {
		c.rows = append(c.rows, linalg.NewBlock(min(panelRows, n-first), n-first)...)
	}
	const filling = 0.1 // of the time, roughly
	for i := range n {
		progress.Report(filling * (1 - square(1-float64(i)/float64(n))))
		row := c.from(i, i)
		for j := range row {
			row[j] = entry(i, i+j)
		}
		c.order[i], c.remaining[i] = i, row[0]
	}
	weights, views := linalg.NewBlock(panelRows, panelRows), make([][]float64, panelRows)
	for first := 0; first == c.rank && first < n; first += panelRows {
		progress.Report(1 - (1-filling)*cube(1-float64(first)/float64(n)))
		for c.rank < min(n, first+panelRows) {
			if !c.eliminate(weights[0], views) {
				break
			}
		}
		c.updateRemainder(first, weights, views)
	}
	return c, c.checkRemainder(what)
}

// checkRemainder accepts only round-off. It blames the entry that most exceeds what the diagonal allows.
func (c *pivoted) checkRemainder(what string) error {
	i, j, worst, roundOff := 0, 0, math.Inf(-1), true
	for row := c.rank; row < len(c.order); row++ {
		for k, v := range c.from(row, row) {
			roundOff = roundOff && math.Abs(v) <= matrixRoundOff
			if excess := math.Abs(v) - (c.remaining[row]+c.remaining[row+k])/2; excess > worst {
				i, j, worst = row, row+k, excess
			}
		}
	}
	if roundOff {
		return nil
	}
	place := fmt.Sprintf("rows %d and %d conflict", c.order[i]+1, c.order[j]+1)
	if i == j {
		place = fmt.Sprintf("row %d conflicts", c.order[i]+1)
	}
	excess := fmt.Sprintf("by %.2g of the diagonal; round-off may reach %g", math.Abs(*c.at(i, j)), matrixRoundOff)
	return indefinite(what, "it has a negative eigenvalue, since %s with %d of the others (%s)", place, c.rank, excess)
}

// eliminate takes the largest pivot, unless what remains is round-off or is not semidefinite.
func (c *pivoted) eliminate(weights []float64, views [][]float64) bool {
	k, n := c.rank, len(c.order)
	best := k
	for i := k; i < n; i++ {
		if c.remaining[i] > c.remaining[best] {
			best = i
		}
	}
	pivot := c.remaining[best]
	if pivot <= float64(n+16)*0x1p-51 {
		return false
	}
	c.swap(k, best)
	first, row := panelStart(k), c.from(k, k)
	for i := first; i < k; i++ {
		weights[i-first], views[i-first] = -*c.at(i, k), c.from(i, k)
	}
	fresh := append(c.scratch[:0], row...)
	linalg.AddCombination(fresh, weights[:k-first], views[:k-first])
	for _, v := range fresh {
		// No entry of a semidefinite matrix passes its largest diagonal one. Dividing would amplify the excess.
		if math.Abs(v) > 2*pivot {
			return false
		}
	}
	clear(c.rows[k][:k-first])
	scale := 1 / math.Sqrt(pivot)
	for j, v := range fresh {
		row[j] = v * scale
		c.remaining[k+j] -= row[j] * row[j]
	}
	row[0] = math.Sqrt(pivot)
	c.rank++
	return true
}

// swap exchanges unknowns k ≤ p.
func (c *pivoted) swap(k, p int) {
	if k == p {
		return
	}
	exchange := func(a, b *float64) { *a, *b = *b, *a }
	c.order[k], c.order[p] = c.order[p], c.order[k]
	exchange(&c.remaining[k], &c.remaining[p])
	exchange(c.at(k, k), c.at(p, p))
	for i := range k {
		exchange(c.at(i, k), c.at(i, p))
	}
	for i := k + 1; i < p; i++ {
		exchange(c.at(k, i), c.at(i, p))
	}
	upper, lower := c.from(k, p+1), c.from(p, p+1)
	for j := range upper {
		upper[j], lower[j] = lower[j], upper[j]
	}
}

// updateRemainder subtracts the outer products of the rows of U from first on.
func (c *pivoted) updateRemainder(first int, weights, views [][]float64) {
	n, count := len(c.order), c.rank-first
	for i := c.rank; i < n && count > 0; {
		start := panelStart(i)
		end := min(n, start+panelRows)
		for k := range count {
			views[k] = c.from(first+k, start)
		}
		for r := range end - i {
			weights[r] = weights[r][:count]
			for k := range count {
				weights[r][k] = views[k][i+r-start]
			}
		}
		linalg.AddProduct(c.rows[i:end], -1, weights[:end-i], views[:count])
		i = end
	}
}

// panels is U.
func (c *pivoted) panels() []panel {
	var panels []panel
	for first := 0; first < c.rank; first += panelRows {
		rows := c.rows[first:min(c.rank, first+panelRows)]
		panels = append(panels, panel{first, append([][]float64(nil), rows...)}) // a copy, so the remainder can be freed
	}
	return panels
}

// inverseTranspose is the lower triangular W with UᵀW = I, by forward substitution. U must have full rank.
func (c *pivoted) inverseTranspose(progress linalg.Progress) []panel {
	var panels []panel
	weights, views := linalg.NewBlock(panelRows, panelRows), make([][]float64, panelRows)
	for first := 0; first < c.rank; first += panelRows {
		progress.Report(cube(float64(first) / float64(c.rank)))
		count := min(panelRows, c.rank-first)
		rows := linalg.NewBlock(count, first+count)
		for p, earlier := range panels {
			for r, row := range rows {
				views[r] = earlier.columnsOf(row)
				for k := range panelRows {
					weights[r][k] = *c.at(p*panelRows+k, first+r)
				}
			}
			linalg.AddProduct(views[:count], -1, weights[:count], earlier.rows)
		}
		for r, row := range rows {
			for k := range r {
				weights[0][k] = -*c.at(first+k, first+r)
			}
			row[first+r] = 1
			linalg.AddCombination(row, weights[0][:r], rows[:r])
			linalg.Sum(row, 1 / *c.at(first+r, first+r), row, 0, row)
		}
		panels = append(panels, panel{0, rows})
	}
	return panels
}
