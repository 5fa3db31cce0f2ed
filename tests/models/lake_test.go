package models_test

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/lisrun/lisrun/internal/formats/meshes"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestLakePredictsTheSyntheticFlow(t *testing.T) {
	t.Parallel()
	testenv.Python(t, "grpc", "scipy", "dolfin")
	dir := runExample(t, "lake", "rings=8")
	const trueFlow = 505
	if flow, sd := recorded(dir, "flow"), recorded(dir, "flow sd"); !(math.Abs(flow-trueFlow) < 3*sd && sd < 0.2*flow) {
		t.Errorf("the flow is %g ± %g, want %d", flow, sd, trueFlow)
	}
	path := filepath.Join(dir, "out", "estimate", "fields.vtu")
	if m := must(meshes.Parse(must(os.ReadFile(path)))); len(m.Points) != 9*64 || len(m.Cells) != 2*8*64 {
		t.Errorf("fields.vtu has %d nodes and %d cells", len(m.Points), len(m.Cells))
	}
	wantText(t, read(path), `<PointData Scalars="mean">`, `Name="sd"`, `Name="chance above 300_mean"`)
}
