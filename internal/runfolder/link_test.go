package runfolder

import (
	"os"
	"path/filepath"
	"testing"
)

func TestALargeCheckpointIsLinkedAndOutlivesItsStage(t *testing.T) {
	stage, _ := savedTwice(t)
	must(t, stage.Save("large", make([]byte, leastLinked)))
	path := filepath.Join(t.TempDir(), "result", "large")
	link := func(name string) bool { return stage.stages.Link("test", NewKey(), name, path) }
	if link("n") || link("missing") {
		t.Error("a small or missing checkpoint was linked")
	}
	for range 2 {
		if !link("large") {
			t.Fatal("the large checkpoint was not linked")
		}
	}
	must(t, stage.Remove("large"))
	var content []byte
	must(t, ReadParts(path, func(next func(any) error) error { return next(&content) }))
	info, err := os.Stat(path)
	if must(t, err); len(content) != leastLinked || info.Mode()&0o222 != 0 {
		t.Errorf("it holds %d bytes, with the mode %v", len(content), info.Mode())
	}
}
