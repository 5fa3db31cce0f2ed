"""A model bound to its data."""

from typing import Any, Callable, Optional

import numpy as np

from ._model import Array, Fatal, Model, Observations, Reject, unmasked
from ._noise import Noise


class Evaluator:
    """Answers calls in any order. The author's functions get copies, which they may keep or change."""

    def __init__(self, model: Model, observations: Optional[Observations]) -> None:
        self._model = model
        self._noise = None
        self._latest: Optional[tuple[str, bytes]] = None  # "forward" or "misfit", and its point
        self._jacobian: Any = None
        self._unobserved = np.zeros(model.outputs, dtype=bool)  # these outputs, and their derivatives, may be NaN
        if observations is not None and model.forward is not None:
            self._unobserved = observations.omit
        own = model.misfit is not None and (model.observe is None) == (observations is None)
        if observations is not None:
            if model.observe is not None:
                model.observe(observations)
            elif model.forward is not None:
                self._noise = Noise(observations)
            else:
                raise Fatal("the model has a likelihood of its own and takes no data")
        tangent = model.jacobian is not None or model.tangent is not None
        adjoint = model.jacobian is not None or model.adjoint is not None
        gaussian = self._noise is not None
        self.capabilities = {
            "forward": model.forward is not None, "tangent": tangent, "adjoint": adjoint, "misfit": own or gaussian,
            "gradient": (own and model.gradient is not None) or (gaussian and adjoint),
            "gauss_newton": (own and model.gauss_newton is not None) or (gaussian and adjoint and tangent),
        }

    def forget(self) -> None:
        """After a failure, the model's own state may belong to no point."""
        self._latest = None

    def forward(self, x: Array) -> Array:
        self._latest, self._jacobian = None, None
        outputs = self._call("forward", self._model.outputs, x)
        usable = np.isfinite(outputs) | self._unobserved
        if not usable.all():
            first = usable.argmin() + 1
            raise Reject(f"the model's output holds NaN or infinity, or is masked, first at entry {first}")
        self._latest = ("forward", x.tobytes())
        return outputs

    def tangent(self, x: Array, block: Array) -> Array:
        self._linearise("forward", self.forward, x)
        if self._jacobian is not None:
            changes = np.asarray(self._jacobian @ block.T).T
        else:
            changes = np.array([self._call("tangent", self._model.outputs, x, v) for v in block])
        return np.where(self._unobserved & ~np.isfinite(changes), 0.0, changes)

    def adjoint(self, x: Array, block: Array) -> Array:
        self._linearise("forward", self.forward, x)
        if self._jacobian is not None:
            return np.asarray(self._jacobian.T @ block.T).T
        return np.array([self._call("adjoint", self._model.dim, x, w) for w in block])

    def misfit(self, x: Array) -> float:
        if self._noise is not None:
            residual = self._noise.residual(self.forward(x))
            return 0.5 * float(residual @ self._noise.weigh(residual))
        self._latest = None
        misfit = float(self._call("misfit", 1, x)[0])
        if not np.isfinite(misfit):
            raise Reject("the model's misfit holds NaN or infinity, or is masked")
        self._latest = ("misfit", x.tobytes())
        return misfit

    def gradient(self, x: Array) -> tuple[float, Array]:
        if self._noise is None:
            return self.misfit(x), self._call("gradient", self._model.dim, x)
        residual = self._noise.residual(self.forward(x))
        weighted = self._noise.weigh(residual)
        return 0.5 * float(residual @ weighted), self.adjoint(x, weighted[None])[0]

    def gauss_newton(self, x: Array, block: Array) -> Array:
        if self._noise is not None:
            return self.adjoint(x, self._noise.weigh(self.tangent(x, block)))
        self._linearise("misfit", self.misfit, x)
        return np.array([self._call("gauss_newton", self._model.dim, x, v) for v in block])

    def _linearise(self, name: str, evaluate: Callable[[Array], object], x: Array) -> None:
        if self._latest != (name, x.tobytes()):
            evaluate(x)
        if name == "forward" and self._jacobian is None and self._model.jacobian is not None:
            matrix = unmasked(self._model.jacobian(x.copy()))
            if not hasattr(matrix, "shape"):
                matrix = np.asarray(matrix)
            shape = (self._model.outputs, self._model.dim)
            if tuple(matrix.shape) != shape:
                raise Fatal(f"jacobian returned the shape {matrix.shape} instead of {shape}, outputs by unknowns")
            _require_real("jacobian", matrix)
            self._jacobian = self._excuse(matrix) if self._unobserved.any() else matrix

    def _excuse(self, matrix: Any) -> Any:
        """Clears what is not finite in the rows of unobserved outputs, where it would survive a weight of 0."""
        if isinstance(matrix, np.ndarray):
            return np.where(self._unobserved[:, None] & ~np.isfinite(matrix), 0.0, matrix)
        if hasattr(matrix, "tocoo"):
            matrix = matrix.tocoo(copy=True)
            matrix.data[self._unobserved[matrix.row] & ~np.isfinite(matrix.data)] = 0
        return matrix

    def _call(self, name: str, length: int, *vectors: Array) -> Array:
        result = getattr(self._model, name)(*[vector.copy() for vector in vectors])
        try:
            array = np.array(unmasked(result))
        except ValueError:
            raise Fatal(f"{name} must return one vector of {length} numbers, not pieces of unequal length") from None
        _require_real(name, array)
        # A matrix of the right size is refused too: only its author knows in which order to read it.
        if array.size != length or max(array.shape, default=1) != length:
            raise Fatal(f"{name} returned the wrong length: an array of shape {array.shape} instead of ({length},)")
        return array.astype(np.float64, copy=False).reshape(length)


def _require_real(name: str, array: Any) -> None:
    if array.dtype.kind not in "fiub":
        what = "complex numbers" if array.dtype.kind == "c" else f"{array.tolist()!r:.60}"
        raise Fatal(f"{name} must return real numbers, not {what}")
