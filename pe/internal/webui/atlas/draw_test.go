package atlas

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

// checkDrawing wants everything on the sheet, nothing on top of anything else, and no line through a box.
func checkDrawing(t *testing.T, a *Atlas, d Drawing) {
	t.Helper()
	var rects []Rect
	places := map[Node]Rect{}
	for _, box := range d.Boxes {
		rects, places[box.Node] = append(rects, box.Rect), box.Rect
		if box.Node != a.Self && box.X <= d.Boxes[0].X || TextInset+int(captionAdvance*float64(len(a.Caption(box.Node)))) > box.Width {
			t.Fatalf("%+v is not right of this router, or too narrow", box)
		}
	}
	for _, l := range d.Lines {
		if l.Tag.Width > 0 {
			rects = append(rects, l.Tag)
		}
		for end, point := range []Point{l.Curve[0], l.Curve[3]} {
			if !places[l.Ends[end]].Overlaps(Rect{Point{point.X - 1, point.Y - 1}, 2, 2}) {
				t.Fatalf("%+v does not touch %v", l, l.Ends[end])
			}
		}
		for step := range 20 {
			point := Rect{Point: l.At(float64(step) / 20)}
			if point.X > d.Width || slices.ContainsFunc(rects[:len(d.Boxes)], point.Overlaps) {
				t.Fatalf("%+v passes through a box or leaves the sheet", l)
			}
		}
	}
	for i, r := range rects {
		if r.X < 0 || r.Y < 0 || r.X+r.Width > d.Width || r.Y+r.Height > d.Height || slices.ContainsFunc(rects[:i], r.Overlaps) {
			t.Fatalf("%+v is off the sheet, or overlaps", r)
		}
	}
	if self := d.Boxes[0]; self.Node != a.Self || self.Y > margin+rootRows*rowPitch {
		t.Fatalf("this router is not in sight: %+v", self)
	}
}

func TestNothingOverlapsAndNothingIsLeftOut(t *testing.T) {
	for seed := range uint64(60) {
		routers := []int{2, 5, 12, 40}[seed%4]
		if seed < 2 {
			routers = MaxRouters
		}
		a := randomNetwork(seed, routers).atlas()
		paths := a.PathsTo(name(routers - 1))
		d := a.Draw(paths)
		checkDrawing(t, a, d)
		links := 0
		for _, l := range d.Lines {
			links += len(l.Links)
		}
		if len(d.Boxes) != len(a.Nodes) || links != len(a.Links) || d.HiddenRouters+d.HiddenLines > 0 {
			t.Fatalf("seed %d: %d of %d nodes and %d of %d links are drawn", seed, len(d.Boxes), len(a.Nodes), links, len(a.Links))
		}
		only := a.DrawOnly(paths)
		checkDrawing(t, a, only)
		if len(only.Boxes) != max(1, len(paths.nodes)) || slices.ContainsFunc(only.Lines, func(l Line) bool { return !l.Chosen }) {
			t.Fatalf("seed %d: more or less than the paths is drawn", seed)
		}
	}
}

func TestOnlyWhatIsJoinedMovesABox(t *testing.T) {
	for seed := range uint64(30) {
		n, random := randomNetwork(seed, 30), rand.New(rand.NewPCG(seed, 1))
		want := n.atlas().Draw(Paths{})
		random.Shuffle(len(n.rows), reflect.Swapper(n.rows))
		if got := n.atlas().Draw(Paths{}); !slices.EqualFunc(got.Lines, want.Lines, func(a, b Line) bool { return a.Curve == b.Curve && a.Tag == b.Tag }) {
			t.Fatalf("seed %d: the order of the rows moves a line", seed)
		}
		for i := range n.rows {
			n.rows[i].Cost = random.Uint32N(65536)
		}
		n.rows[random.IntN(len(n.rows))].Reason = "broken"
		a := n.atlas()
		got := a.Draw(a.PathsTo(name(29)))
		if checkDrawing(t, a, got); !slices.Equal(got.Boxes, want.Boxes) {
			t.Fatalf("seed %d: a box has moved", seed)
		}
	}
}

// In the order of the names, these lines would cross.
func TestLinesAreUntangled(t *testing.T) {
	n := &network{}
	for _, pair := range [][2]int{{0, 1}, {0, 2}, {0, 3}, {1, 4}, {3, 4}, {2, 5}} {
		n.wire(pair[0], pair[1], 1, 1)
	}
	lines := n.atlas().Draw(Paths{}).Lines
	for _, a := range lines {
		for _, b := range lines {
			if a.Curve[0].X == b.Curve[0].X && a.Curve[0].Y < b.Curve[0].Y && a.Curve[3].Y > b.Curve[3].Y {
				t.Errorf("%v crosses %v", a.Ends, b.Ends)
			}
		}
	}
}

func TestBeyondTheLimitsTheNearestAndTheChosenAreDrawn(t *testing.T) {
	a := lattice(20).atlas()
	paths := a.PathsTo(name(399))
	if d := a.Draw(Paths{}); len(d.Boxes) != MaxRouters || d.HiddenRouters != 100 || slices.ContainsFunc(d.Boxes, func(b Box) bool { return b.Node == router(399) }) {
		t.Errorf("%d drawn and %d hidden", len(d.Boxes), d.HiddenRouters)
	}
	if d := a.Draw(paths); len(d.Boxes) != 400 {
		t.Errorf("every router is on a path to the far corner, and %d are drawn", len(d.Boxes))
	}
	a = mesh(60).atlas()
	d := a.Draw(a.PathsTo(name(59)))
	if checkDrawing(t, a, d); len(d.Lines) != MaxLines || d.HiddenLines != 60*59/2-MaxLines || !d.Lines[0].Chosen {
		t.Errorf("%d lines drawn and %d hidden", len(d.Lines), d.HiddenLines)
	}
}

func TestCostNamesBothDirectionsAndParallelLinks(t *testing.T) {
	n := &network{}
	n.wire(0, 1, 10, 10)
	n.wire(1, 2, 10, 20)
	n.wire(2, 3, 7, 7)
	n.wire(2, 3, 5, 5)
	n.lan(3, 3, 4)
	var got []string
	for _, l := range n.atlas().Draw(Paths{}).Lines {
		if got = append(got, l.Cost()); l.Tag.Width == 0 {
			t.Errorf("no room for %q", l.Cost())
		}
	}
	if want := []string{"10", "10/20", "5 ×2", "3", "3"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func BenchmarkDraw(b *testing.B) {
	for _, c := range []struct {
		name string
		*network
	}{{"40", randomNetwork(1, 40)}, {"300", randomNetwork(1, 300)}, {"3000", randomNetwork(1, 3000)}, {"mesh of 100", mesh(100)}} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				a := c.atlas()
				a.Draw(a.PathsTo(name(39)))
			}
		})
	}
}
