package atlas

import (
	"slices"
	"unicode/utf8"
)

// A drawing has at most so many routers and lines, beside those of the chosen
// paths. Those nearest to this router are kept.
const (
	MaxRouters = 300
	MaxLines   = 1500
)

// Sizes are in pixels. Captions are in a monospaced font.
const (
	BoxHeight = 40
	// TextInset leaves room for a box's symbol.
	TextInset = 36

	captionAdvance = 7.3 // of a character at 12 pixels
	leastCaption   = 10  // characters, which the words below a caption need
	rowPitch       = 68.0
	margin         = 20
	leastGutter    = 60
	mostGutter     = 220

	// A small network is spread out towards this size.
	roomyWidth, roomyHeight = 960, 380
)

// A Point is measured from the top left.
type Point struct{ X, Y int }

// A Rect has its top left corner at its Point.
type Rect struct {
	Point
	Width, Height int
}

// Overlaps reports whether two rectangles share any area.
func (r Rect) Overlaps(o Rect) bool {
	return r.X < o.X+o.Width && o.X < r.X+r.Width && r.Y < o.Y+o.Height && o.Y < r.Y+r.Height
}

// Centre is the middle of the rectangle.
func (r Rect) Centre() Point { return Point{r.X + r.Width/2, r.Y + r.Height/2} }

// A Box is a node's place. Its caption is within it.
type Box struct {
	Node
	Rect
}

// A Drawing is ready to be written as SVG.
type Drawing struct {
	Width, Height int
	// Boxes go down each column in turn, and those that are cut off come last.
	Boxes []Box
	Lines []Line
	// HiddenRouters and HiddenLines count what a limit left out; the lines, only between routers that are drawn.
	HiddenRouters, HiddenLines int
}

// Draw lays out the network. Within the limits, the chosen paths move nothing.
func (a *Atlas) Draw(chosen Paths) Drawing {
	var kept []Node
	routers, hidden := 0, 0
	for _, v := range newGrid(neighbours(a.Nodes, a.Links)).visited {
		switch n := a.Nodes[v]; {
		case routers < MaxRouters || chosen.Has(n):
			if kept = append(kept, n); !n.IsNetwork() {
				routers++
			}
		case !n.IsNetwork():
			hidden++
		}
	}
	if hidden == 0 {
		kept = a.Nodes
	}
	d := a.draw(kept, a.Links, chosen)
	d.HiddenRouters = hidden
	return d
}

// DrawOnly lays out the chosen paths and nothing else.
func (a *Atlas) DrawOnly(chosen Paths) Drawing {
	taken := map[[2]Node]bool{}
	for l := range chosen.links {
		taken[[2]Node{l.Tail, l.Head}], taken[[2]Node{l.Head, l.Tail}] = true, true
	}
	nodes := slices.DeleteFunc(slices.Clone(a.Nodes), func(n Node) bool { return n != a.Self && !chosen.Has(n) })
	links := slices.DeleteFunc(slices.Clone(a.Links), func(l *Link) bool { return !taken[[2]Node{l.Tail, l.Head}] })
	return a.draw(nodes, links, chosen)
}

func numbered(nodes []Node) map[Node]int {
	numbers := make(map[Node]int, len(nodes))
	for v, n := range nodes {
		numbers[n] = v
	}
	return numbers
}

func neighbours(nodes []Node, links []*Link) [][]int {
	numbers, joined := numbered(nodes), make([][]int, len(nodes))
	for _, l := range links {
		v, hasTail := numbers[l.Tail]
		if w, hasHead := numbers[l.Head]; hasTail && hasHead {
			joined[v], joined[w] = append(joined[v], w), append(joined[w], v)
		}
	}
	for v := range joined {
		slices.Sort(joined[v])
		joined[v] = slices.Compact(joined[v])
	}
	return joined
}

func (a *Atlas) draw(nodes []Node, links []*Link, chosen Paths) (d Drawing) {
	g := newGrid(neighbours(nodes, links))
	g.place()
	boxes, edges := a.boxes(nodes, g)
	for _, columns := range g.parts {
		for _, v := range slices.Concat(columns...) {
			d.Boxes = append(d.Boxes, boxes[v])
			d.Width, d.Height = max(d.Width, boxes[v].X+boxes[v].Width+margin), max(d.Height, boxes[v].Y+BoxHeight+margin)
		}
	}
	sheet := sheet{grid: g, boxes: boxes, edges: edges}
	d.Lines, d.HiddenLines = sheet.lines(numbered(nodes), links, chosen)
	for _, l := range d.Lines {
		d.Width = max(d.Width, l.Curve[1].X+margin, l.Tag.X+l.Tag.Width+margin)
	}
	return d
}

// boxes also returns each column's left edge, and that of one more. A column is as
// wide as its longest caption, and its gutter is wider where lines are steep.
func (a *Atlas) boxes(nodes []Node, g *grid) (boxes []Box, edges []int) {
	columns := slices.Max(g.column) + 1
	letters, drops := make([]int, columns), make([]float64, columns)
	for v, n := range nodes {
		c := g.column[v]
		letters[c] = max(letters[c], leastCaption, utf8.RuneCountInString(a.Caption(n)))
		for _, w := range g.joined[v] {
			if g.column[w] >= c {
				drops[c] = max(drops[c], g.y[v]-g.y[w], g.y[w]-g.y[v])
			}
		}
	}
	widths, edges := make([]int, columns), []int{margin}
	for c := range columns {
		widths[c] = TextInset + int(float64(letters[c])*captionAdvance) + 10
		edges = append(edges, edges[c]+widths[c]+min(max(leastGutter+int(drops[c]*7), roomyWidth/columns-widths[c]), mostGutter))
	}
	pitch := min(max(rowPitch, roomyHeight/(slices.Max(g.y)+1)), 2*rowPitch)
	for v, n := range nodes {
		c := g.column[v]
		boxes = append(boxes, Box{n, Rect{Point{edges[c], margin + int(g.y[v]*pitch)}, widths[c], BoxHeight}})
	}
	return boxes, edges
}
