"""Where the unknowns live, for priors and plots.

Each kind takes axes, the names of the coordinates; label, what the unknown is; and sites, places to mark in plots.
"""

from typing import Any, Iterable, Optional, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._model import Fatal

from ._model import unmasked


def grid(shape: Sequence[int], origin: ArrayLike, spacing: ArrayLike, *, active: Optional[ArrayLike] = None,
         axes: Sequence[str] = (), label: str = "", sites: Optional[ArrayLike] = None) -> dict[str, Any]:
    """A regular grid of cells, numbered with the first coordinate fastest. The origin is the first cell's centre.

    If active is given, it has a flag for each cell in that order, and only the flagged cells have an unknown.
    """
    cells = {"shape": [int(n) for n in shape], "origin": _vector(origin), "spacing": _vector(spacing)}
    if active is None:
        return {"grid": cells, **_labels(axes, label, sites)}
    flags = np.asarray(active)
    if flags.ndim != 1 or flags.size != int(np.prod(shape)) or not np.isin(flags, (0, 1)).all():
        raise Fatal(f"active must be a flat list of {np.prod(shape)} flags, each true or false, with the first "
                    f"coordinate fastest; it has the shape {flags.shape}")
    cells["active"] = np.flatnonzero(flags).tolist()
    indices = np.transpose(np.unravel_index(cells["active"], cells["shape"], order="F"))
    centres = np.array(cells["origin"]) + indices * np.array(cells["spacing"])
    return {"partial_grid": cells, **points(centres, axes=axes, label=label, sites=sites)}


def mesh(points: ArrayLike, cells: Iterable[ArrayLike], *, on: str = "nodes", dimension: int = 0,
         axes: Sequence[str] = (), label: str = "", sites: Optional[ArrayLike] = None) -> dict[str, Any]:
    """A mesh with an unknown at each node or, with on="cells", in each cell.

    A cell lists its nodes, counted from 0, in the order of Gmsh and VTK. Cells of less than the highest dimension
    are left out. Give dimension=2 for a surface in space whose cells of four nodes could pass for tetrahedra.
    """
    if on not in ("nodes", "cells"):
        raise Fatal(f'on is {on!r}; it must be "nodes" or "cells"')
    nodes = _rows(points)
    lists = [np.asarray(cell).tolist() for cell in cells]
    for k, cell in enumerate(lists):
        if not isinstance(cell, list) or not cell or not all(i == int(i) and 0 <= i < len(nodes) for i in cell):
            raise Fatal(f"cells[{k}] is {cell}; it must list nodes from 0 to {len(nodes) - 1}")
        lists[k] = [int(i) for i in cell]
    places = nodes  # all that a host which knows no meshes will read
    if on == "cells":
        places = [[sum(axis) / len(cell) for axis in zip(*(nodes[i] for i in cell))] for cell in lists]
    described = {"points": nodes, "cells": lists, "dimension": dimension, "on_cells": on == "cells"}
    return {"mesh": described, "points": places, **_labels(axes, label, sites)}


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
