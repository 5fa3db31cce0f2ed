"""Opens the draws of kinds.lua with xarray, and holds them against the summary and the CSV files."""
import json
import os

import numpy as np
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

summary = json.load(open("summary.json"))
assert [run["rank"] for run in summary["runs"]] == [2, 2, 3, 0], summary["runs"]
for run, estimate in zip(summary["runs"], summary["estimates"], strict=True):
    path = run["name"] + "/draws.zarr"
    groups = {name: xr.open_zarr(path, group=name, chunks=None) for name in zarr.open_consolidated(path, mode="r")}
    draws = {name: array for group in groups if group.startswith("posterior") for name, array in groups[group].items()}
    table = np.genfromtxt(estimate["name"] + "/estimates.csv", delimiter=",", names=True)
    rows = np.genfromtxt(run["name"] + "/draws.csv", delimiter=",", names=True)
    statistics = groups["sample_stats"]
    assert dict(statistics.sizes) == {"chain": 2, "draw": 300}
    assert statistics.diverging.sum() == run["divergences"]
    assert_array_equal(statistics.misfit.values.ravel(), rows["misfit"])
    assert_array_equal(groups["observed_data"].y, [36, 1, -0.3])

    theta = np.zeros(0)
    if run["rank"]:
        theta = draws["theta"].mean(("chain", "draw")).values
        assert_array_equal(draws["theta"].values[:, :, 1].ravel(), rows["theta_2"])
    assert_allclose(theta, run["coordinate_means"], atol=1e-12)

    if run["exact"]:
        assert_allclose(draws["x"].mean(("chain", "draw")), table["mean"], rtol=1e-12)
    else:
        folder = run.get("subspace", run["name"])
        mean, basis = (np.load(os.path.join(folder, name)) for name in ("mean.npy", "basis.npy"))
        assert basis.shape == (run["rank"], 16) and np.load(folder + "/eigenvalues.npy").shape == (run["rank"],)
        assert_allclose(mean + theta @ basis, table["mean"], rtol=1e-12)

    if run["name"] == "run":
        x = draws["x"]
        assert_array_equal(x.draw, np.arange(0, 300, 3))
        # A whole draw has the coordinates that carry its number; the prior's variance is 0.25.
        assert_allclose((x.values - mean) @ basis.T / 0.25, draws["theta"].sel(draw=x.draw), atol=1e-10)

    assert [q["name"] for q in estimate["quantities"]] == ["first", "sum"]
    for q in estimate["quantities"]:
        values = draws[q["name"]]
        assert_allclose(np.nanmean(rows[q["name"]]), values.mean(), rtol=1e-12)
        # Rao-Blackwellization leaves out the complement's noise, which the draws have.
        allowed = 1e-12 if run["exact"] else 4 * q["sd"] / np.sqrt(values.size)
        assert_allclose(values.mean(), q["mean"], rtol=0, atol=allowed, err_msg=run["name"] + " " + q["name"])
print("checked", len(summary["runs"]), "runs")
