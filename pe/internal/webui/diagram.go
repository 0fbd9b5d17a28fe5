package webui

import (
	"fmt"

	"github.com/selvedge-pe/selvedge/pseudowire"
)

// The diagram of a service has this router in the middle, its circuits to the
// left and its wires to the right. These are in the units of its viewBox.
const (
	diagramWidth = 1000
	boxWidth     = 160
	boxHeight    = 54
	rowPitch     = 80
	bendWidth    = 44 // of the part of a line that leads from the middle to its row
)

type diagram struct {
	height int
	middle int // of this router's box
	arms   []arm
}

// An arm is the line to one end, and the box there.
type arm struct {
	state, path    string
	boxX, textX, y int
	name, kind     string // in the box
	above, below   string // the line
}

func drawDiagram(ends []pseudowire.EndRow) diagram {
	var left, right []pseudowire.EndRow
	for _, e := range ends {
		// A switched pseudowire has no circuit, and reads best from one segment to the other.
		if e.Kind == "circuit" || e.Kind == "segment" && len(left) == 0 {
			left = append(left, e)
		} else {
			right = append(right, e)
		}
	}
	d := diagram{height: rowPitch * max(len(left), len(right), 1), middle: diagramWidth / 2}
	if first(left).Kind == "circuit" {
		d.middle -= 60 // There is less to say of a circuit than of a wire.
	}
	d.addSide(left, -1)
	d.addSide(right, 1)
	return d
}

func (d *diagram) addSide(ends []pseudowire.EndRow, direction int) {
	start := d.middle + direction*boxWidth/2
	bend, stop := start+direction*bendWidth, diagramWidth/2+direction*(diagramWidth/2-boxWidth-2)
	for i, e := range ends {
		a := describeEnd(e)
		a.y = d.height/2 + rowPitch*(2*i+1-len(ends))/2
		a.boxX, a.textX = min(stop, stop+direction*boxWidth), (bend+stop)/2
		a.path = fmt.Sprintf("M%d %dC%[3]d %[2]d %[3]d %[4]d %[5]d %[4]dH%[6]d", start, d.height/2, (start+bend)/2, a.y, bend, stop)
		d.arms = append(d.arms, a)
	}
}

func describeEnd(e pseudowire.EndRow) arm {
	if e.Kind == "circuit" {
		return arm{state: e.State, name: e.End, kind: "Customer", above: "Circuit · " + e.State}
	}
	a := arm{state: e.State, name: addressText(e.Peer), kind: "Far PE", below: "PW ID " + digits(e.ID)}
	a.above = endTitle(e) + " · " + choose(e.State == "up", "forwarding", e.State)
	if e.InLabel != 0 && e.OutLabel != 0 {
		a.below += fmt.Sprintf(" · in %d, out %d", e.InLabel, e.OutLabel)
	}
	return a
}

// clipped fits a text into a box, which SVG does not do by itself.
func clipped(text string, most int) string {
	if runes := []rune(text); len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return text
}
