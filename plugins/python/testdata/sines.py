"""G(x) = (sum of sin x[i], sum of (i+1) x[i], x[0] x[1]), written in each way that the helper takes."""

import atexit
import ctypes
import os
import subprocess
import time

import numpy as np

import lisrun

print("loading, with no newline", end="")
atexit.register(print, "clean exit")


def misbehave(x, outputs):
    if x[0] == 100:
        return 1 / 0
    if x[0] == 101:
        raise lisrun.Reject("out of range")
    if x[0] == 102:
        return outputs * np.nan
    if x[0] == 103:
        ctypes.string_at(0)
    if x[0] == 104:
        time.sleep(60)
    if x[0] == 105:
        return outputs[:2]
    if x[0] == 106:
        return outputs * 1j
    if x[0] == 107:
        return None
    if x[0] == 108:
        subprocess.run(["true"], check=True)
        return [os.getpid(), 0, 0]
    return outputs


def build(style: str, dim: int = 4):
    counts = np.arange(1.0, dim + 1)
    state = {}

    def forward(x):
        outputs = misbehave(x, np.array([np.sin(x).sum(), counts @ x, x[0] * x[1]]))
        state["jacobian"] = np.array([np.cos(x), counts, np.r_[x[1], x[0], np.zeros(dim - 2)]])
        x[:] = np.nan  # which must do no harm
        return outputs

    def misfit(x):
        state["residual"] = (forward(x) - state["seen"].data) / state["seen"].sd
        return state["residual"] @ state["residual"] / 2

    def gauss_newton(x, v):
        return state["jacobian"].T @ (state["jacobian"] @ v / state["seen"].sd ** 2)

    functions = {
        "forward": dict(outputs=3, forward=forward),
        "dense": dict(outputs=3, forward=forward, jacobian=lambda x: state["jacobian"]),
        "transposed": dict(outputs=3, forward=forward, jacobian=lambda x: state["jacobian"].T),
        "products": dict(outputs=3, forward=forward, tangent=lambda x, v: state["jacobian"] @ v,
                         adjoint=lambda x, w: w @ state["jacobian"]),
        "likelihood": dict(misfit=misfit, gauss_newton=gauss_newton, observe=lambda seen: state.update(seen=seen),
                           gradient=lambda x: state["residual"] / state["seen"].sd @ state["jacobian"]),
    }[style]
    geometry = {
        "dense": lisrun.grid([2, dim // 2], [0, 1], [0.5, 2], axes=["s", "t"], label="k", sites=[[0, 1]]),
        "products": lisrun.profiles(["a", "b"], np.arange(dim // 2), interleaved=True),
    }.get(style, lisrun.points(counts, axes="depth"))
    return lisrun.Model(dim=dim, name="sines", names=[f"x{i}" for i in range(dim)], geometry=geometry, **functions)


lisrun.serve(build)
