package atlas

import (
	"cmp"
	"fmt"
	"slices"
	"unicode/utf8"
)

const (
	tagAdvance = 6.2 // of a character at 10 pixels
	tagHeight  = 16
)

// A Line stands for all the links between two nodes, both ways.
type Line struct {
	// Ends has the left node first or, within a column, the upper.
	Ends  [2]Node
	Links []*Link
	// Curve is a cubic Bézier curve.
	Curve [4]Point
	// Chosen is set if a chosen path takes any of the links.
	Chosen bool
	// Tag is where Cost goes. It is empty if there is no room.
	Tag Rect
}

// Usable reports whether any of the links is.
func (l Line) Usable() bool { return slices.ContainsFunc(l.Links, (*Link).Usable) }

// Cost is the lowest cost from the first end, then that back if it differs, and
// the number of parallel links if there are several: "10", "10/20", "10 ×2".
func (l Line) Cost() string {
	var costs [2][]uint32
	for _, link := range l.Links {
		if end := slices.Index(l.Ends[:], link.Tail); !link.Tail.IsNetwork() {
			costs[end] = append(costs[end], link.Cost)
		}
	}
	var text string
	switch there, back := costs[0], costs[1]; {
	case len(there)+len(back) == 0:
		return ""
	case len(there) > 0 && len(back) > 0 && slices.Min(there) != slices.Min(back):
		text = fmt.Sprintf("%d/%d", slices.Min(there), slices.Min(back))
	default:
		text = fmt.Sprint(slices.Min(slices.Concat(there, back)))
	}
	if parallel := max(len(costs[0]), len(costs[1])); parallel > 1 {
		text += fmt.Sprint(" ×", parallel)
	}
	return text
}

// At is the point of the curve at t, from 0 to 1.
func (l Line) At(t float64) Point {
	var x, y float64
	for i, weight := range [4]float64{(1 - t) * (1 - t) * (1 - t), 3 * (1 - t) * (1 - t) * t, 3 * (1 - t) * t * t, t * t * t} {
		x, y = x+weight*float64(l.Curve[i].X), y+weight*float64(l.Curve[i].Y)
	}
	return Point{int(x + 0.5), int(y + 0.5)}
}

// A sheet has the boxes that lines are drawn between.
type sheet struct {
	*grid
	boxes []Box
	edges []int
}

// A stroke is a line between numbered nodes.
type stroke struct {
	Line
	from, to int
}

func (s sheet) lines(numbers map[Node]int, links []*Link, chosen Paths) (lines []Line, hidden int) {
	strokes := s.bundle(numbers, links, chosen)
	// Past the limit, each node keeps the line that it was reached by.
	rank := func(k *stroke) int {
		switch {
		case k.Chosen: // Its cost has the first pick of a place.
			return -1
		case s.parent[k.to] == k.from:
			return 0
		}
		return 1 + s.column[k.from]
	}
	slices.SortFunc(strokes, func(a, b *stroke) int { return cmp.Or(rank(a)-rank(b), a.from-b.from, a.to-b.to) })
	for len(strokes) > MaxLines && rank(strokes[len(strokes)-1]) > 0 {
		strokes, hidden = strokes[:len(strokes)-1], hidden+1
	}
	for _, k := range strokes {
		k.Curve = s.curve(k.from, k.to)
	}
	s.tag(strokes)
	for _, k := range strokes {
		lines = append(lines, k.Line)
	}
	return lines, hidden
}

func (s sheet) bundle(numbers map[Node]int, links []*Link, chosen Paths) (strokes []*stroke) {
	between := map[[2]int]*stroke{}
	for _, l := range links {
		v, hasTail := numbers[l.Tail]
		w, hasHead := numbers[l.Head]
		if !hasTail || !hasHead {
			continue
		}
		if cmp.Or(s.column[v]-s.column[w], s.boxes[v].Y-s.boxes[w].Y) > 0 {
			v, w = w, v
		}
		k := between[[2]int{v, w}]
		if k == nil {
			k = &stroke{Line{Ends: [2]Node{s.boxes[v].Node, s.boxes[w].Node}}, v, w}
			between[[2]int{v, w}], strokes = k, append(strokes, k)
		}
		k.Links, k.Chosen = append(k.Links, l), k.Chosen || chosen.links[l]
	}
	return strokes
}

// curve crosses the gutter; or within a column goes straight down, or bows out around the boxes between.
func (s sheet) curve(v, w int) [4]Point {
	a, b := s.boxes[v], s.boxes[w]
	from, to := Point{a.X + a.Width, a.Centre().Y}, Point{b.X, b.Centre().Y}
	if s.column[v] != s.column[w] {
		middle := (from.X + to.X) / 2
		return [4]Point{from, {middle, from.Y}, {middle, to.Y}, to}
	}
	if !slices.ContainsFunc(s.boxes, func(c Box) bool { return c.X == a.X && a.Y < c.Y && c.Y < b.Y }) {
		top, bottom := Point{a.Centre().X, a.Y + a.Height}, Point{a.Centre().X, b.Y}
		return [4]Point{top, top, bottom, bottom}
	}
	bow := from.X + min(20+(to.Y-from.Y)/10, s.edges[s.column[v]+1]-from.X-12)
	return [4]Point{from, {bow, from.Y}, {bow, to.Y}, {from.X, to.Y}}
}

// tagPlaces are the points of a curve that its cost may be at, the best first.
var tagPlaces = []float64{0.5, 0.62, 0.38, 0.72, 0.28, 0.8, 0.2}

// tag gives each cost a place that no box and no other cost has, and if it can,
// one that no other line passes through.
func (s sheet) tag(strokes []*stroke) {
	taken, gutters := make([][]Rect, len(s.edges)), make([][]*stroke, len(s.edges))
	for v, box := range s.boxes {
		taken[s.column[v]] = append(taken[s.column[v]], box.Rect)
	}
	for _, k := range strokes {
		gutters[s.column[k.from]] = append(gutters[s.column[k.from]], k)
	}
	for _, k := range strokes {
		c, letters := s.column[k.from], utf8.RuneCountInString(k.Cost())
		if letters == 0 {
			continue
		}
		width := int(float64(letters)*tagAdvance) + 8
		for _, t := range tagPlaces {
			at := k.At(t)
			place := Rect{Point{at.X - width/2, at.Y - tagHeight/2}, width, tagHeight}
			if place.X < s.edges[c] || place.X+width > s.edges[c+1] || slices.ContainsFunc(taken[c], place.Overlaps) {
				continue
			}
			alone := !slices.ContainsFunc(gutters[c], func(other *stroke) bool { return other != k && other.passes(place) })
			if alone || k.Tag.Width == 0 && len(gutters[c]) <= crowded {
				k.Tag = place
			}
			if alone {
				break
			}
		}
		taken[c] = append(taken[c], k.Tag)
	}
}

// crowded is the number of lines in a gutter beyond which a cost on several of them could be any one's.
const crowded = 40

func (l Line) passes(r Rect) bool {
	top, bottom := min(l.Curve[0].Y, l.Curve[3].Y), max(l.Curve[0].Y, l.Curve[3].Y)
	if bottom < r.Y || top > r.Y+r.Height {
		return false
	}
	const steps = 24
	for step, last := 1, l.Curve[0]; step <= steps; step++ {
		next := l.At(float64(step) / steps)
		corner := Point{min(last.X, next.X), min(last.Y, next.Y)}
		if r.Overlaps(Rect{corner, max(last.X, next.X) - corner.X + 1, max(last.Y, next.Y) - corner.Y + 1}) {
			return true
		}
		last = next
	}
	return false
}
