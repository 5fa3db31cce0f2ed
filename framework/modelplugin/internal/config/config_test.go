package config

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"
)

type source struct {
	Strength float64 `json:"strength"`
}

type common struct {
	Verbose bool `json:"verbose"`
}

type options struct {
	common
	Mesh    [2]int            `json:"mesh"`
	Sources []source          `json:"sources"`
	Named   map[string]source `json:"named"`
	Main    *source           `json:"main_source"`
	Label   string
	Since   time.Time `json:"since"`
	Hidden  int       `json:"-"`
}

func TestWhatLuaCannotTellApart(t *testing.T) {
	var got options
	text := `{"mesh": [120.0, 1e+06], "sources": {}, "named": [], "main_source": [], "label": "a", "verbose": true}`
	want := options{common: common{true}, Mesh: [2]int{120, 1e6}, Label: "a"}
	want.Sources, want.Named, want.Main = []source{}, map[string]source{}, &source{}
	if err := Decode(&got, []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, empty := range []string{"", "{}", "[]", "null"} {
		if err := Decode(new(options), []byte(empty)); err != nil {
			t.Errorf("%q: %v", empty, err)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	const known = "label, main_source, mesh, named, since, sources, verbose"
	for text, want := range map[string]string{
		`{"mseh": [1, 2]}`:                    `unknown option "mseh"; did you mean "mesh"?`,
		`{"Mesh": [1, 2]}`:                    `unknown option "Mesh"; did you mean "mesh"?`,
		`{"sources": [{}, {"strenght": 1}]}`:  `in sources[2]: unknown option "strenght"; did you mean "strength"?`,
		`{"main_source": {"colour": 1}}`:      `in main_source: unknown option "colour"; choose from: strength`,
		`{"hidden": 1}`:                       `unknown option "hidden"; choose from: ` + known,
		`{"named": {"a": {"strength": "1"}}}`: `option named.a.strength must be a number, not the string "1"`,
		`{"mesh": [1, 2, 3]}`:                 `option mesh must have 2 values, not 3`,
		`{"mesh": [1, 2.5]}`:                  `option mesh[2] must be a whole number, not 2.5`,
		`{"mesh": [1, 1e30]}`:                 `option mesh[2] must be within the range of int, not 1e30`,
		`{"mesh": [1, null]}`:                 `option mesh[2] is missing`,
		`{"mesh": 3}`:                         `option mesh must be a list, not 3`,
		`{"verbose": 1}`:                      `option verbose must be true or false, not 1`,
		`{"since": 1}`:                        `option since: Time.UnmarshalJSON: input is not a JSON string`,
		`[1]`:                                 `the options must be a table of named values, not a list`,
	} {
		if err := Decode(new(options), []byte(text)); err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestValuesSurviveExactly(t *testing.T) {
	type all struct {
		Seed   uint64
		Matrix [][]float64
		Names  map[string]string
	}
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.Make[all]().Draw(t, "options")
		text, err := json.Marshal(want)
		if err != nil {
			t.Fatal(err)
		}
		var got all
		if err := Decode(&got, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}
