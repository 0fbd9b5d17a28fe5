package config

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"
)

// A field is one key of a struct.
type field struct {
	key   string
	index []int
	typ   reflect.Type
	tag   reflect.StructTag
}

func (f field) required() bool { return f.tag.Get("required") == "true" }

// omits reports whether a value is left out when it is written, as JSON leaves it.
func (f field) omits(v reflect.Value) bool {
	if !strings.Contains(f.tag.Get("json"), ",omit") {
		return false
	}
	return v.IsZero() || (v.Kind() == reflect.Map || v.Kind() == reflect.Slice) && v.Len() == 0
}

// knownFields maps a struct type to its []field.
var knownFields sync.Map

// fieldsOf lists a struct's keys, those of embedded structs among them.
func fieldsOf(t reflect.Type) []field {
	if known, ok := knownFields.Load(t); ok {
		return known.([]field)
	}
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		key, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		if key != "" && key != "-" {
			fields = append(fields, field{key, f.Index, f.Type, f.Tag})
		}
	}
	knownFields.Store(t, fields)
	return fields
}

var textUnmarshaler = reflect.TypeFor[encoding.TextUnmarshaler]()

// isScalar reports whether a value of the type is written as one word.
func isScalar(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(textUnmarshaler) ||
		!slices.Contains([]reflect.Kind{reflect.Struct, reflect.Map, reflect.Slice, reflect.Pointer}, t.Kind())
}

// setScalar parses text into v and checks it against the tag.
func setScalar(v reflect.Value, text string, tag reflect.StructTag) error {
	if strings.ContainsRune(text, utf8.RuneError) {
		return errors.New("this text has a damaged character; write it again")
	}
	if words := tag.Get("enum"); words != "" && !slices.Contains(strings.Split(words, ","), text) {
		return fmt.Errorf("%q is not a choice here; use one of: %s", text, strings.ReplaceAll(words, ",", ", "))
	}
	switch target := v.Addr().Interface().(type) {
	case *netip.Addr:
		return setAddr(target, text)
	case *netip.Prefix:
		return setPrefix(target, text)
	case *Duration:
		return setDuration(target, text, tag)
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() != reflect.Bool:
		return setInteger(v, text, tag)
	case strings.EqualFold(text, "true") || strings.EqualFold(text, "false"):
		v.SetBool(strings.EqualFold(text, "true"))
	default:
		return fmt.Errorf("%q is not a switch; write true or false", text)
	}
	return nil
}

func setAddr(target *netip.Addr, text string) (err error) {
	if *target, err = netip.ParseAddr(text); err != nil || target.Zone() != "" {
		return fmt.Errorf("%q is not an IP address; write one such as 10.0.0.1", text)
	}
	return nil
}

func setPrefix(target *netip.Prefix, text string) (err error) {
	if *target, err = netip.ParsePrefix(text); err != nil {
		return fmt.Errorf("%q is not an address with a prefix length; write one such as 10.1.1.0/24", text)
	}
	return nil
}

func setDuration(target *Duration, text string, tag reflect.StructTag) error {
	low, high := Duration(0), Duration(math.MaxInt64)
	if err := errors.Join(
		target.UnmarshalText([]byte(text)), bound(&low, tag.Get("minimum")), bound(&high, tag.Get("maximum")),
	); err != nil {
		return err
	}
	switch {
	case *target < low:
		return fmt.Errorf("%s is too short; use at least %s", text, low)
	case *target > high:
		return fmt.Errorf("%s is too long; use at most %s", text, high)
	}
	return nil
}

func bound(limit *Duration, text string) error {
	if text == "" {
		return nil
	}
	return limit.UnmarshalText([]byte(text))
}

// Leading zeroes are refused: YAML versions disagree on whether they mean octal.
var integerPattern = regexp.MustCompile(`^(0|-?[1-9][0-9]*|0x[0-9A-Fa-f]+)$`)

func setInteger(v reflect.Value, text string, tag reflect.StructTag) error {
	low, high := IntegerRange(v.Type(), tag)
	if !integerPattern.MatchString(text) {
		return fmt.Errorf("%q is not a whole number; write one from %d to %d, without leading zeroes", text, low, high)
	}
	n, err := strconv.ParseInt(text, 0, 64)
	if err != nil || n < low || n > high {
		return fmt.Errorf("%s is out of range; use %d to %d", text, low, high)
	}
	if v.CanInt() {
		v.SetInt(n)
	} else {
		v.SetUint(uint64(n))
	}
	return nil
}

// IntegerRange returns the values that a key of an integer type takes.
func IntegerRange(t reflect.Type, tag reflect.StructTag) (low, high int64) {
	high = math.MaxInt64 >> (64 - t.Bits())
	if reflect.Zero(t).CanUint() && t.Bits() < 64 {
		high = 2*high + 1
	}
	if n, err := strconv.ParseInt(tag.Get("minimum"), 0, 64); err == nil {
		low = n
	}
	if n, err := strconv.ParseInt(tag.Get("maximum"), 0, 64); err == nil {
		high = n
	}
	return low, high
}
