package vm

import (
	"reflect"
	"testing"

	lua "github.com/yuin/gopher-lua"
)

func TestInternalsMatchGopherLua(t *testing.T) {
	pointee := func(name string) reflect.Type {
		field, _ := reflect.TypeFor[lua.LState]().FieldByName(name)
		return field.Type.Elem()
	}
	for ours, theirs := range map[reflect.Type]reflect.Type{
		reflect.TypeFor[table]():    reflect.TypeFor[lua.LTable](),
		reflect.TypeFor[frame]():    pointee("currentFrame"),
		reflect.TypeFor[registry](): pointee("reg"),
	} {
		for i := range ours.NumField() {
			a, b := ours.Field(i), theirs.Field(i)
			sameType := a.Type == b.Type || a.Type == reflect.PointerTo(ours) && b.Type == reflect.PointerTo(theirs)
			if a.Name != b.Name || a.Offset != b.Offset || !sameType {
				t.Errorf("%v has %v, where %v has %v", ours, a, theirs, b)
			}
		}
	}
	if field, _ := reflect.TypeFor[lua.FunctionProto]().FieldByName("stringConstants"); field.Type.String() != "[]string" {
		t.Errorf("stringConstants is a %v", field.Type)
	}
}
