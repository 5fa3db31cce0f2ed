"""Where the unknowns live, for priors and plots.

Each kind takes axes, the names of the coordinates; label, what the unknown is; and sites, places to mark in plots.
"""

from typing import Any, Optional, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._model import unmasked


def grid(shape: Sequence[int], origin: ArrayLike, spacing: ArrayLike, *,
         axes: Sequence[str] = (), label: str = "", sites: Optional[ArrayLike] = None) -> dict[str, Any]:
    """A regular grid of cells, numbered with the first coordinate fastest. The origin is the first cell's centre."""
    cells = {"shape": [int(n) for n in shape], "origin": _vector(origin), "spacing": _vector(spacing)}
    return {"grid": cells, **_labels(axes, label, sites)}


def points(coordinates: ArrayLike, *,
           axes: Sequence[str] = (), label: str = "", sites: Optional[ArrayLike] = None) -> dict[str, Any]:
    """One row of coordinates for each unknown, or one number for each along a line."""
    return {"points": _rows(coordinates), **_labels(axes, label, sites)}


def profiles(names: Sequence[str], coordinates: ArrayLike, *, interleaved: bool = False,
             axes: Sequence[str] = (), label: str = "", sites: Optional[ArrayLike] = None) -> dict[str, Any]:
    """Named fields over one coordinate, each stored whole unless they are interleaved."""
    fields = {"names": _names(names), "coordinates": _vector(coordinates), "interleaved": interleaved}
    return {"profiles": fields, **_labels(axes, label, sites)}


def _labels(axes: Sequence[str], label: str, sites: Optional[ArrayLike]) -> dict[str, Any]:
    return {"axes": _names(axes), "label": label, "sites": None if sites is None else _rows(sites)}


def _names(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _vector(values: ArrayLike) -> Any:
    return np.asarray(unmasked(values), dtype=float).ravel().tolist()


def _rows(values: ArrayLike) -> Any:
    array = np.asarray(unmasked(values), dtype=float)
    return (array[:, None] if array.ndim == 1 else array).tolist()
