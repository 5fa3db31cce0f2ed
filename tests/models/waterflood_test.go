package models_test

import (
	"math"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestWaterfloodForecastsTheTruth(t *testing.T) {
	t.Parallel()
	testenv.Tool(t, "flow")
	dir := t.TempDir()
	testenv.MustLisrun(t, dir, "example", "waterflood")
	testenv.MustLisrun(t, dir, "run", "waterflood/waterflood.lua", "--set", "budget=50", "--out", "out")
	const day720 = 7
	truth := column("field", dir, "waterflood", "future.csv")[day720]
	forecast, width := recorded(dir, "forecast"), recorded(dir, "upper")-recorded(dir, "lower")
	if !(math.Abs(forecast-truth) < width && width < 0.15*truth) {
		t.Errorf("the forecast is %g, with a band %g wide, and the truth %g", forecast, width, truth)
	}
}
