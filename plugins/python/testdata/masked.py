"""Masks its result where x[1] < 0, in the way that x[0] chooses."""

import numpy as np

import lisrun


def forward(x):
    roots = np.ma.sqrt(np.full(3, x[1]))
    return [roots, [1.0, roots[1], 2.0], (roots,), np.ma.masked_less([1, 2, int(x[1])], 0), np.ones(3)][int(x[0])]


def build(own: bool = False):
    if own:
        return lisrun.Model(dim=2, misfit=lambda x: np.ma.sqrt(x)[1])
    return lisrun.Model(dim=2, outputs=3, forward=forward, jacobian=lambda x: np.ma.sqrt(np.tile(x, (3, 1))))


lisrun.serve(build)
