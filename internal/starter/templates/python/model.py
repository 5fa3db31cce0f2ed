"""A model for lisrun: the time that sound takes to go down through layers of ground to receivers in a borehole.

The unknowns x are the layers' slownesses. To make it yours, change the four numbered parts, and then run
`lisrun check MODEL_NAME.lua`.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Simulator:
    """Each chain has a process and a simulator to itself."""

    # 1. The options that the script passes to lis.model. Lists arrive as Python lists.
    def __init__(self, depths: list[float], layers: int) -> None:
        if layers < 1 or min(depths) <= 0:
            raise ValueError("give at least one layer, and depths that are positive")
        self.thickness = max(depths) / layers
        tops = self.thickness * np.arange(layers)
        # How far sound goes in each layer on its way to each receiver.
        self.paths: Array = np.clip(np.array(depths)[:, None] - tops, 0, self.thickness)

    # 2. YOUR SIMULATOR GOES HERE. Return what would be observed, without noise, if the unknowns were x.
    # Where it has no value, as when a solve fails, return NaN.
    def forward(self, x: Array) -> Array:
        return self.paths @ x

    # 3. The derivatives: entry [i, j] is that of output i by x[j]. If you have none, delete this method and its line
    # below, and lisrun takes finite differences.
    def jacobian(self, x: Array) -> Array:
        return self.paths


if __name__ == "__main__":
    import lisrun  # supplied by lisrun when it starts this file, so there is nothing to install

    # 4. How many unknowns and outputs there are. The geometry is optional; priors and plots use it.
    # The arguments name the options, and a misspelt one is refused for you.
    def build(depths: list[float], layers: int) -> lisrun.Model:
        simulator = Simulator(depths, layers)
        step = simulator.thickness
        return lisrun.Model(
            name="MODEL_NAME", dim=layers, outputs=len(depths),
            forward=simulator.forward,
            jacobian=simulator.jacobian,
            geometry=lisrun.grid([layers], [step / 2], [step], axes=["depth (m)"], label="slowness (ms/m)"),
        )

    lisrun.serve(build)
