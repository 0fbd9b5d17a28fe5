package api

import (
	"context"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/selvedge-pe/selvedge/internal/nsm"
	"github.com/selvedge-pe/selvedge/pe/internal/access"
	"github.com/selvedge-pe/selvedge/pe/internal/model"
)

type rowQuery struct {
	VRF string `query:"vrf" doc:"Keep the rows of this VRF, or with global those of the global table."`
	Labelled
	Where  []string `query:"where,explode" doc:"Keep the rows in which a field has a value, as FIELD=VALUE. Several must all hold."`
	Search string   `query:"search" doc:"Keep the rows that have this text in any field, in any case."`
	Sort   string   `query:"sort" doc:"The field to sort by, with - before it for the reverse."`
	Paging
	Offset int `query:"offset" minimum:"0" doc:"The rows to skip."`
}

// wanted has, for some fields, a value that a query demands.
type wanted map[string]string

// only is a field's value, or nothing if any will do.
func (w wanted) only(field string) []string {
	if value, given := w[field]; given {
		return []string{value}
	}
	return nil
}

// A lister makes a table's rows, of which it may leave out those that are not wanted.
type lister[Row any] func(context.Context, Daemon, wanted) ([]Row, error)

// serveRows registers a table's route.
func serveRows[Row any](s *server, t Table, list lister[Row]) {
	fields := fieldsOf(t.Row)
	labels, hasLabels := t.Row.FieldByName("Labels")
	takes := map[string]bool{"vrf": t.ByVRF(), "label": hasLabels && labels.Type.Kind() == reflect.Map}
	op := route(s, access.Viewer, huma.Operation{
		OperationID: "list-" + strings.ReplaceAll(t.Name, " ", "-"), Method: http.MethodGet, Path: t.Path(), Summary: t.Doc, Tags: []string{"State"},
	}, func(ctx context.Context, in *rowQuery) (*page[Row], error) {
		for name, given := range map[string]bool{"vrf": in.VRF != "", "label": len(in.Labels) > 0} {
			if given && !takes[name] {
				return nil, wrong("query."+name, "the rows of this table have no %s", name)
			}
		}
		vrf, err := s.tableNamed(in.VRF)
		if err != nil {
			return nil, err
		}
		keep, values, err := in.filter(fields, vrf)
		if err != nil {
			return nil, err
		}
		rows, err := list(ctx, s.Daemon, values)
		if err != nil {
			return nil, huma.Error503ServiceUnavailable(err.Error())
		}
		return selectRows(in, fields, rows, keep)
	})
	op.Parameters = slices.DeleteFunc(op.Parameters, func(p *huma.Param) bool {
		taken, optional := takes[p.Name]
		return optional && !taken
	})
}

// tableNamed returns the VRF that a parameter names, or nil for an empty one.
func (s *server) tableNamed(name string) (*string, error) {
	switch key := (model.Key{Kind: model.KindVRF, Name: name}); {
	case name == "":
		return nil, nil
	case name == GlobalName:
		return new(nsm.Global), nil
	case s.Router.Part(key) == nil:
		return nil, noSuch(key)
	}
	return &name, nil
}

// rowFields finds the fields of a row by their keys.
type rowFields map[string]reflect.StructField

func fieldsOf(row reflect.Type) rowFields {
	fields := rowFields{}
	for _, f := range reflect.VisibleFields(row) {
		if key, _, _ := strings.Cut(f.Tag.Get("json"), ","); key != "" && key != "-" {
			fields[key] = f
		}
	}
	return fields
}

func (f rowFields) named(parameter, key string) (reflect.StructField, error) {
	field, known := f[key]
	if !known {
		return field, wrong("query."+parameter, "this table has no field %q; use one of: %s", key, strings.Join(slices.Sorted(maps.Keys(f)), ", "))
	}
	return field, nil
}

func selectRows[Row any](q *rowQuery, fields rowFields, rows []Row, keep filter) (*page[Row], error) {
	all := reflect.ValueOf(rows)
	kept := keep.passing(all)
	if key, reverse := strings.CutPrefix(q.Sort, "-"); q.Sort != "" {
		field, err := fields.named("sort", key)
		if err != nil {
			return nil, err
		}
		s := sorting{rows: kept, field: func(i int) reflect.Value { return all.Index(i).FieldByIndex(field.Index) }, reverse: reverse}
		if q.Limit != 0 {
			s.first = min(q.Offset, len(kept)) + min(q.Limit, len(kept))
		}
		s.by(field.Type)
	}
	out := &page[Row]{Total: len(kept), Body: []Row{}}
	kept, out.Link = pageOf(q.Paging, kept[min(q.Offset, len(kept)):], "offset", func(int) string { return strconv.Itoa(q.Offset + q.Limit) })
	for _, i := range kept {
		out.Body = append(out.Body, rows[i])
	}
	return out, nil
}
