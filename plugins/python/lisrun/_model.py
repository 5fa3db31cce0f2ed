"""What a model's author writes."""

from dataclasses import dataclass
from typing import Any, Callable, Mapping, Optional, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def unmasked(value: Any) -> Any:
    """Puts NaN for masked entries. Most of NumPy would drop the mask, and use whatever number lies under it."""
    if isinstance(value, (list, tuple)):
        return [entry if type(entry) is float else unmasked(entry) for entry in value]
    if type(value) is not np.ndarray and isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiub":
        return np.where(np.asarray(value.mask), np.nan, np.asarray(value))
    return value


class Reject(Exception):
    """Raise this where the model has no value, as when a solve fails. The likelihood there counts as zero."""


class Fatal(Exception):
    """A fault that no other point would avoid. It ends the run, and its message needs no traceback."""


@dataclass(frozen=True)
class Observations:
    """The script's data. One of sd and covariance is set; where omit is true, data and noise mean nothing."""

    data: Array
    omit: NDArray[np.bool_]
    sd: Optional[Array] = None
    covariance: Optional[Array] = None


@dataclass(frozen=True)
class Model:
    """A model of dim unknowns. Equal inputs must give equal results.

    Give either a forward map, to which the Gaussian likelihood is added:

        forward(x)           G(x), a vector of length outputs
        jacobian(x)          J(x), an outputs-by-dim array or sparse matrix; or, in its place,
        tangent(x, v)        J(x) v
        adjoint(x, w)        J(x).T w

    or a likelihood of your own:

        misfit(x)            the negative log-likelihood, up to a constant
        gradient(x)          its gradient
        gauss_newton(x, v)   H(x) v, for a positive semidefinite approximation H to its Hessian
        observe(data)        takes the script's Observations before any of those

    Derivatives are optional. They are asked for only when the latest forward or misfit was at the same x, so its
    factorisation can be reused. A geometry comes from grid, mesh, points or profiles.
    """

    dim: int
    outputs: int = 0
    forward: Optional[Callable[[Array], ArrayLike]] = None
    jacobian: Optional[Callable[[Array], Any]] = None
    tangent: Optional[Callable[[Array, Array], ArrayLike]] = None
    adjoint: Optional[Callable[[Array, Array], ArrayLike]] = None
    misfit: Optional[Callable[[Array], float]] = None
    gradient: Optional[Callable[[Array], ArrayLike]] = None
    gauss_newton: Optional[Callable[[Array, Array], ArrayLike]] = None
    observe: Optional[Callable[[Observations], None]] = None
    name: str = ""
    names: Sequence[str] = ()
    geometry: Optional[Mapping[str, Any]] = None
    output_names: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.forward is None and self.misfit is None:
            raise Fatal("the model has neither a forward map nor a misfit")
        if self.forward is not None and self.outputs < 1:
            raise Fatal("the model has a forward map but declares no outputs")
        if self.jacobian is not None and (self.tangent is not None or self.adjoint is not None):
            raise Fatal("give the model either a jacobian, or a tangent and an adjoint")
        extras = {"forward": ("jacobian", "tangent", "adjoint"), "misfit": ("gradient", "gauss_newton", "observe")}
        for base, names in extras.items():
            for name in names:
                if getattr(self, name) is not None and getattr(self, base) is None:
                    raise Fatal(f"the model has {name} but no {base}")
