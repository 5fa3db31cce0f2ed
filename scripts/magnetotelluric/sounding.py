"""The magnetotelluric response of layered ground, with its Jacobian.

The unknowns are log10 of each layer's resistivity in ohm m, from the top down; the last layer has no bottom. The
outputs are log10 of the apparent resistivity at each frequency, and then the phase at each, in degrees.
"""

import numpy as np

import lisrun
from lisrun import Array

MU0 = 4e-7 * np.pi


class Sounding:
    """Arrays have a row for each layer and a column for each frequency. Impedances are in units of sqrt(i ω μ0)."""

    def __init__(self, frequencies: Array, thicknesses: Array) -> None:
        self.skin = np.outer(thicknesses, np.sqrt(np.pi * frequencies * MU0))  # thickness in skin depths, at 1 ohm m

    def forward(self, x: Array) -> Array:
        own = 10 ** (x[:, None] / 2)  # the impedance that a layer would have with no bottom
        self.own = own[:-1]
        depths = self.skin / self.own  # each layer's thickness in its skin depths
        real, imaginary = np.tanh(depths), 1j * np.tan(depths)
        self.tanh = (real + imaginary) / (1 + real * imaginary)  # of (1 + i) depths; np.tanh is slower at that
        # Carry the impedance up from the last layer.
        series, shunt = self.tanh * self.own, self.tanh * (1 / self.own)
        impedances = [np.full(self.skin.shape[1], own[-1], dtype=complex)]
        for a, b in zip(series[::-1], shunt[::-1]):
            impedances.append((impedances[-1] + a) / (1 + impedances[-1] * b))
        self.impedance = np.array(impedances[::-1])  # at the top of each layer
        surface = self.impedance[0]
        return np.concatenate([2 * np.log10(abs(surface)), 45 + np.angle(surface, deg=True)])

    def jacobian(self, x: Array) -> Array:
        """Uses what forward left, since lisrun has always called that last, at the same x."""
        ratio = self.impedance[1:] * (1 / self.own)
        passed = (1 - self.tanh**2) / (1 + ratio * self.tanh) ** 2  # ∂(impedance on top) / ∂(impedance below)
        change = self.impedance.copy()  # of the impedance on top of a layer, by the log of its own
        change[:-1] -= passed * (self.impedance[1:] + (1 + 1j) * self.skin * (1 - ratio**2))
        change[1:] *= np.cumprod(passed, axis=0)
        relative = (change * (1 / self.impedance[0])).T
        return np.concatenate([relative.real, np.degrees(np.log(10) / 2) * relative.imag])


def build(frequencies: list[float], tops: list[float]) -> lisrun.Model:
    """Takes frequencies in Hz, and the depth of each layer's top in m."""
    thicknesses = np.diff(tops)
    if min(frequencies) <= 0 or len(tops) < 2 or tops[0] != 0 or min(thicknesses) <= 0:
        raise ValueError("frequencies must be positive, and the tops of two or more layers must increase from 0")
    sounding = Sounding(np.array(frequencies), thicknesses)
    middles = np.array(tops) + np.append(thicknesses, thicknesses[-1]) / 2
    return lisrun.Model(
        name="magnetotelluric", dim=len(tops), outputs=2 * len(frequencies),
        forward=sounding.forward, jacobian=sounding.jacobian,
        geometry=lisrun.points(np.log10(middles), axes=["log10 depth (m)"], label="log10 resistivity (ohm m)"),
    )


lisrun.serve(build)
