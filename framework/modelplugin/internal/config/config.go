// Package config decodes a model's options strictly, from the JSON form of a Lua table.
package config

import (
	"bytes"
	"encoding"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/internal/spelling"
)

// Decode fills the value that dst points to. It differs from encoding/json in refusing unknown keys and arrays of
// the wrong length, in naming the place of a fault as Lua does, and in what Lua cannot tell apart: an empty list
// from an empty table, and 3 from 3.0.
func Decode(dst any, text []byte) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var value any
	if err := decoder.Decode(&value); err != nil {
		return fmt.Errorf("the options are not JSON: %w", err)
	}
	value, err := conform(value, reflect.TypeOf(dst).Elem(), "")
	if err != nil {
		return err
	}
	return convert(dst, value)
}

func convert(dst, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, dst)
}

// conform checks a value against a type, and returns it in the form that encoding/json takes for that type.
func conform(value any, t reflect.Type, path string) (any, error) {
	if value == nil || t.Kind() == reflect.Interface {
		return value, nil
	}
	if decodesItself(t) {
		if err := convert(reflect.New(t).Interface(), value); err != nil {
			return nil, fmt.Errorf("%s: %w", place(path), err)
		}
		return value, nil
	}
	switch t.Kind() {
	case reflect.Pointer:
		return conform(value, t.Elem(), path)
	case reflect.Struct, reflect.Map:
		return conformTable(value, t, path)
	case reflect.Slice, reflect.Array:
		return conformList(value, t, path)
	case reflect.Bool:
		return expect[bool](value, path, "true or false")
	case reflect.String:
		return expect[string](value, path, "a string")
	case reflect.Float32, reflect.Float64:
		return expect[json.Number](value, path, "a number")
	}
	return conformInteger(value, t, path)
}

func decodesItself(t reflect.Type) bool {
	pointer := reflect.PointerTo(t)
	fromJSON, fromText := reflect.TypeFor[json.Unmarshaler](), reflect.TypeFor[encoding.TextUnmarshaler]()
	return pointer.Implements(fromJSON) || pointer.Implements(fromText)
}

func conformInteger(value any, t reflect.Type, path string) (any, error) {
	number, err := expect[json.Number](value, path, "a whole number")
	if err != nil {
		return nil, err
	}
	if strings.ContainsAny(number.String(), ".eE") {
		float, err := number.Float64()
		if err != nil || float != math.Trunc(float) {
			return nil, mismatch(value, path, "a whole number")
		}
		number = json.Number(strconv.FormatFloat(float, 'f', 0, 64))
	}
	if convert(reflect.New(t).Interface(), number) != nil {
		return nil, mismatch(value, path, "within the range of "+t.Kind().String())
	}
	return number, nil
}

func conformList(value any, t reflect.Type, path string) (any, error) {
	if table, ok := value.(map[string]any); ok && len(table) == 0 {
		value = []any{}
	}
	list, err := expect[[]any](value, path, "a list")
	if err != nil {
		return nil, err
	}
	if t.Kind() == reflect.Array && len(list) != t.Len() {
		return nil, fmt.Errorf("%s must have %d values, not %d", place(path), t.Len(), len(list))
	}
	for i, item := range list {
		itemPath := path + "[" + strconv.Itoa(i+1) + "]"
		if kind := t.Elem().Kind(); item == nil && kind != reflect.Pointer && kind != reflect.Interface {
			return nil, fmt.Errorf("%s is missing", place(itemPath))
		}
		if list[i], err = conform(item, t.Elem(), itemPath); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func conformTable(value any, t reflect.Type, path string) (any, error) {
	if list, ok := value.([]any); ok && len(list) == 0 {
		value = map[string]any{}
	}
	table, err := expect[map[string]any](value, path, "a table of named values")
	if err != nil {
		return nil, err
	}
	for _, key := range slices.Sorted(maps.Keys(table)) {
		member, err := memberType(t, key)
		if err != nil && path != "" {
			return nil, fmt.Errorf("in %s: %w", path, err)
		}
		if err == nil {
			table[key], err = conform(table[key], member, strings.TrimPrefix(path+"."+key, "."))
		}
		if err != nil {
			return nil, err
		}
	}
	return table, nil
}

// memberType finds a key among the fields of a struct. A field without a json tag answers to its name in any case.
func memberType(t reflect.Type, key string) (reflect.Type, error) {
	if t.Kind() == reflect.Map {
		return t.Elem(), nil
	}
	var known []string
	for _, field := range reflect.VisibleFields(t) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch {
		case name == "-" || !field.IsExported() || (field.Anonymous && name == "") || !promoted(t, field):
		case name == key || (name == "" && strings.EqualFold(field.Name, key)):
			return field.Type, nil
		case name == "":
			known = append(known, strings.ToLower(field.Name))
		default:
			known = append(known, name)
		}
	}
	return nil, spelling.Unknown("option", key, known)
}

// promoted reports whether encoding/json sees the field at the top of t, which a tag on an embedded struct prevents.
func promoted(t reflect.Type, field reflect.StructField) bool {
	for depth := 1; depth < len(field.Index); depth++ {
		if name, _, _ := strings.Cut(t.FieldByIndex(field.Index[:depth]).Tag.Get("json"), ","); name != "" {
			return false
		}
	}
	return true
}

func expect[T any](value any, path, want string) (T, error) {
	typed, ok := value.(T)
	if !ok {
		return typed, mismatch(value, path, want)
	}
	return typed, nil
}

func mismatch(value any, path, want string) error {
	got := fmt.Sprint(value)
	switch value := value.(type) {
	case []any:
		got = "a list"
	case map[string]any:
		got = "a table of named values"
	case string:
		got = fmt.Sprintf("the string %.40q", value)
	}
	return fmt.Errorf("%s must be %s, not %s", place(path), want, got)
}

func place(path string) string {
	if path == "" {
		return "the options"
	}
	return "option " + path
}
