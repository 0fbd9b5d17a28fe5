package atlas

import (
	"cmp"
	"math"
	"slices"
)

// A grid puts nodes, which it knows by number, in columns. Node 0 is the root.
type grid struct {
	joined  [][]int // each node's neighbours, in order
	column  []int
	parent  []int // the node that each was first reached from, or -1
	parts   [][][]int
	visited []int // nearest first
	y       []float64
}

// newGrid finds the connected parts, and in each the columns. Those that are cut
// off from the root begin in the second column.
func newGrid(joined [][]int) *grid {
	n := len(joined)
	g := &grid{joined: joined, column: slices.Repeat([]int{-1}, n), parent: slices.Repeat([]int{-1}, n), y: make([]float64, n)}
	for start := range n {
		if g.column[start] >= 0 {
			continue
		}
		g.column[start] = min(start, 1)
		var columns [][]int
		for column := []int{start}; len(column) > 0; column = g.beyond(column) {
			columns, g.visited = append(columns, column), append(g.visited, column...)
		}
		g.parts = append(g.parts, columns)
	}
	return g
}

func (g *grid) beyond(column []int) (next []int) {
	for _, v := range column {
		for _, w := range g.joined[v] {
			if g.column[w] < 0 {
				g.column[w], g.parent[w], next = g.column[v]+1, v, append(next, w)
			}
		}
	}
	return next
}

// place gives every node its y, in rows, with each part below the one before.
func (g *grid) place() {
	top := 0.0
	for _, columns := range g.parts {
		g.untangle(columns)
		if g.balance(columns); g.y[columns[0][0]]-g.extent(columns)[0] > rootRows {
			g.hang(columns)
		}
		extent := g.extent(columns)
		for _, v := range slices.Concat(columns...) {
			g.y[v] += top - extent[0]
		}
		top += extent[1] - extent[0] + 1
	}
}

func (g *grid) extent(columns [][]int) [2]float64 {
	extent := [2]float64{g.y[columns[0][0]], g.y[columns[0][0]]}
	for _, column := range columns {
		extent = [2]float64{min(extent[0], g.y[column[0]]), max(extent[1], g.y[column[len(column)-1]])}
	}
	return extent
}

const (
	sweeps = 8
	// rootRows is how far down the root may be, so that it is seen without scrolling.
	rootRows = 7
)

// untangle orders each column by the mean place of its nodes' neighbours, sweeping
// right and left, and keeps the order that is least tangled.
func (g *grid) untangle(columns [][]int) {
	for _, column := range columns {
		g.centre(column)
	}
	best, least := cloneColumns(columns), g.tangle(columns)
	for sweep := 0; sweep < sweeps && least > 0; sweep++ {
		for i := 1; i < len(columns); i++ {
			if sweep%2 == 0 {
				g.reorder(columns[i], -1)
			} else {
				g.reorder(columns[len(columns)-i], +1)
			}
		}
		if tangle := g.tangle(columns); tangle < least {
			best, least = cloneColumns(columns), tangle
		}
	}
	for i := range columns {
		copy(columns[i], best[i])
		g.centre(columns[i])
	}
}

func cloneColumns(columns [][]int) (clone [][]int) {
	for _, column := range columns {
		clone = append(clone, slices.Clone(column))
	}
	return clone
}

func (g *grid) centre(column []int) {
	for row, v := range column {
		g.y[v] = float64(row) - float64(len(column)-1)/2
	}
}

// mean is the mean y of a node's neighbours that are so many columns away, or else its own.
func (g *grid) mean(v int, offsets ...int) float64 {
	sum, count := 0.0, 0.0
	for _, w := range g.joined[v] {
		if slices.Contains(offsets, g.column[w]-g.column[v]) {
			sum, count = sum+g.y[w], count+1
		}
	}
	if count == 0 {
		return g.y[v]
	}
	return sum / count
}

// reorder sorts a column by its neighbours on one side, and breaks ties by those within it.
func (g *grid) reorder(column []int, side int) {
	keys := make(map[int][2]float64, len(column))
	for _, v := range column {
		keys[v] = [2]float64{g.mean(v, side), (g.mean(v, 0) + 2*g.y[v]) / 3}
	}
	slices.SortStableFunc(column, func(v, w int) int {
		return cmp.Or(cmp.Compare(keys[v][0], keys[w][0]), cmp.Compare(keys[v][1], keys[w][1]))
	})
	g.centre(column)
}

// tangle counts the lines that cross between columns, and the nodes that a line within a column passes.
func (g *grid) tangle(columns [][]int) (count int) {
	for i, column := range columns {
		var next []int
		if i+1 < len(columns) {
			next = columns[i+1]
		}
		below := make([]int, len(next)) // the lines so far that end below each row
		for _, v := range column {
			var rows []int
			for _, w := range g.joined[v] {
				if g.column[w] > g.column[v] {
					row := int(g.y[w] - g.y[next[0]])
					count, rows = count+below[row], append(rows, row)
				} else if g.column[w] == g.column[v] && g.y[w] > g.y[v] {
					count += int(g.y[w]-g.y[v]) - 1
				}
			}
			for _, row := range rows {
				for above := range row {
					below[above]++
				}
			}
		}
	}
	return count
}

// balance moves each node level with its neighbours, as far as the order allows.
func (g *grid) balance(columns [][]int) {
	for range sweeps {
		for _, column := range slices.Backward(columns) {
			g.spread(column, func(v int) float64 { return g.mean(v, -1, +1) })
		}
	}
	for _, column := range columns {
		g.spread(column, func(v int) float64 { return g.mean(v, -1, +1) })
	}
}

// hang is for a tall drawing: like an outline, it has the root at the top.
func (g *grid) hang(columns [][]int) {
	g.y[columns[0][0]] = 0
	for _, column := range columns[1:] {
		for row, v := range column {
			g.y[v] = float64(row)
		}
	}
	for i := len(columns) - 2; i > 0; i-- {
		free := 0.0
		for _, v := range columns[i] {
			if i > 1 {
				free = max(free, min(g.mean(v, +1), g.y[v]*2))
			}
			g.y[v], free = free, free+1
		}
	}
}

// spread puts a column's nodes nearest to where they want to be, in order and a
// row apart. Nodes that would collide move as a block, to the mean of their wishes.
func (g *grid) spread(column []int, wish func(int) float64) {
	type block struct{ sum, size float64 }
	var blocks []block
	for row, v := range column {
		b := block{wish(v) - float64(row), 1}
		for last := len(blocks) - 1; last >= 0 && blocks[last].sum/blocks[last].size > b.sum/b.size; last-- {
			b, blocks = block{b.sum + blocks[last].sum, b.size + blocks[last].size}, blocks[:last]
		}
		blocks = append(blocks, b)
	}
	row := 0
	for _, b := range blocks {
		// On half rows, so that a line is level or plainly is not.
		top := roundHalf(b.sum / b.size)
		for range int(b.size) {
			g.y[column[row]] = top + float64(row)
			row++
		}
	}
}

func roundHalf(y float64) float64 { return math.Floor(2*y+0.5) / 2 }
