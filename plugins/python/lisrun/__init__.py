"""Serve a model written with NumPy to lisrun.

    import numpy as np
    import lisrun

    def build(times):  # the options of lis.model("decay.py", { times = ... })
        t = np.array(times)
        return lisrun.Model(dim=2, outputs=len(t), forward=lambda x: x[0] * np.exp(-x[1] * t))

    lisrun.serve(build)
"""

from ._geometry import grid, mesh, points, profiles
from ._model import Array, Model, Observations, Reject
from ._server import serve

__all__ = ["Array", "Model", "Observations", "Reject", "grid", "mesh", "points", "profiles", "serve"]
