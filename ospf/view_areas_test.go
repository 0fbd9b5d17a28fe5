package ospf

import (
	"fmt"
	"testing"
)

func (r *router) areaRow(id string) AreaRow {
	return rowOf(r, r.module.Areas, func(row AreaRow) bool { return row.Area == id })
}

func TestAreasAndRangesSayWhoTranslatesWhat(t *testing.T) {
	simulate(t, func(n *network) {
		asbr, low, high, _ := nssaNetwork(n)
		asbr.keys = "redistribute: {static: {metric-type: 1}}"
		low.areaKeys[1] = "type: nssa, ranges: {172.30.0.0/16: {}}, nssa: {ranges: {192.0.0.0/16: {}}}"
		high.areaKeys[1] = low.areaKeys[1]
		n.run(2 * settle)
		row := high.areaRow("0.0.0.1")
		equal(n.t, "area", fmt.Sprint(row.Type, " ", row.Translator, " ", row.ABRs, row.ASBRs), "nssa elected [10.0.0.2] [10.0.0.1 10.0.0.2]")
		equal(n.t, "the other", low.areaRow("0.0.0.1").Translator, "disabled")
		equal(n.t, "checksums", asbr.areaRow("0.0.0.1").ChecksumSum, row.ChecksumSum)
		ranges := func(r *router) (text string) {
			for _, g := range rowsOf(r, r.module.Ranges) {
				text += fmt.Sprintf("%s %s %d %d %s;", g.Kind, g.Announced, g.Routes, g.Cost, g.Reason)
			}
			return text
		}
		// RFC 3101 §3.2: a type 1 range costs what its routes do from here.
		equal(n.t, "ranges", ranges(high), "area  0 0 no route is in it;nssa 192.0.0.0/16 1 30 ;")
		contains(n.t, "the other's", ranges(low), "this router is not the translator")
	})
}
