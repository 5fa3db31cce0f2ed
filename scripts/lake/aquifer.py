"""Steady flow in an aquifer round a lake, by FEniCS, with its tangent and adjoint.

The head h solves −∇·(T∇h) = recharge. It is fixed on the lake's shore and along a river in the east, and no water
crosses the rest of the boundary. The unknowns are ln T (m²/day) at the nodes. The outputs are the head (m) at each
well, and then the flow from the aquifer into the lake (m³/day).
"""

import os
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import lisrun
from lisrun import Array

# lisrun starts a process for each chain, so MPI has nobody to talk to.
os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
os.environ.setdefault("OMPI_MCA_btl", "self")
import dolfin  # noqa: E402

dolfin.parameters["linear_algebra_backend"] = "Eigen"  # whose matrices SciPy can take
dolfin.parameters["reorder_dofs_serial"] = False  # so that unknown i is at node i
dolfin.set_log_level(dolfin.LogLevel.WARNING)

RECHARGE = 5e-4  # m/day
LAKE_LEVEL, RIVER_LEVEL = 12.0, 10.0  # m


def ring_mesh(rings: int) -> Any:
    """Rings of nodes, from the lake's shore out to the edge of the aquifer, joined by triangles."""
    spokes = 8 * rings
    angle = np.linspace(0, 2 * np.pi, spokes, endpoint=False)
    direction = np.column_stack([np.cos(angle), np.sin(angle)])
    shore = [-250, 50] + direction * [260, 170] * (1 + 0.12 * np.sin(3 * angle))[:, None]
    edge = direction * [1200, 800] * (1 + 0.1 * np.cos(2 * angle + 1) + 0.06 * np.sin(5 * angle))[:, None]
    outwards = (3 ** np.linspace(0, 1, rings + 1) - 1) / 2
    mesh, editor = dolfin.Mesh(), dolfin.MeshEditor()
    editor.open(mesh, "triangle", 2, 2)
    editor.init_vertices((rings + 1) * spokes)
    editor.init_cells(2 * rings * spokes)
    for node, point in enumerate(np.concatenate([shore + share * (edge - shore) for share in outwards])):
        editor.add_vertex(node, point)
    for node in range(rings * spokes):
        beside = node - node % spokes + (node + 1) % spokes
        editor.add_cell(2 * node, [node, beside, beside + spokes])
        editor.add_cell(2 * node + 1, [node, beside + spokes, node + spokes])
    editor.close()
    return mesh


def interpolation(space: Any, places: Array) -> Any:
    """The matrix that gives a field's value at each place."""
    mesh = space.mesh()
    matrix = sparse.lil_matrix((len(places), space.dim()))
    for k, place in enumerate(places):
        index = mesh.bounding_box_tree().compute_first_entity_collision(dolfin.Point(*place))
        if index >= mesh.num_cells():
            raise ValueError(f"well {k + 1}, at {place}, is outside the aquifer")
        corners = dolfin.Cell(mesh, index).get_vertex_coordinates()
        matrix[k, space.dofmap().cell_dofs(index)] = space.element().evaluate_basis_all(place, corners, 0)
    return matrix.tocsr()


def assembled(form: Any) -> Any:
    return dolfin.as_backend_type(dolfin.assemble(form)).sparray()


class Aquifer:
    """With the residual r = K(x) h − f, the head makes r zero where it is free, and −r is the outflow elsewhere."""

    def __init__(self, mesh: Any, spokes: int, wells: Array) -> None:
        space = dolfin.FunctionSpace(mesh, "Lagrange", 1)
        self.log_t, self.head = dolfin.Function(space), dolfin.Function(space)
        trial, test = dolfin.TrialFunction(space), dolfin.TestFunction(space)
        dx = dolfin.dx(degree=2)
        conduction = dolfin.exp(self.log_t) * dolfin.inner(dolfin.grad(trial), dolfin.grad(test)) * dx
        self.stiffness_form = dolfin.Form(conduction)
        self.sensitivity_form = dolfin.Form(dolfin.derivative(dolfin.action(conduction, self.head), self.log_t))
        self.inflow = RECHARGE * dolfin.assemble(test * dx).get_local()
        self.at_wells = interpolation(space, wells)

        node, (east, north) = np.arange(space.dim()), mesh.coordinates().T
        self.on_shore = node < spokes
        on_river = (node >= space.dim() - spokes) & (abs(north) < 0.6 * east)
        self.free = ~(self.on_shore | on_river)
        self.fixed_head = LAKE_LEVEL * self.on_shore + RIVER_LEVEL * on_river

    def solve(self, right_side: Array) -> Array:
        """K⁻¹ on the free nodes, and zero on the others. K is symmetric, so this serves the adjoint too."""
        solution = np.zeros(len(right_side))
        solution[self.free] = self.factor.solve(right_side[self.free])
        return solution

    def outputs(self, head: Array, residual: Array) -> Array:
        return np.append(self.at_wells @ head, -residual[self.on_shore].sum())

    def forward(self, x: Array) -> Array:
        self.log_t.vector().set_local(x)
        self.stiffness, self.cached_sensitivity = assembled(self.stiffness_form), None
        try:
            self.factor = splu(self.stiffness[self.free][:, self.free].tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError as error:
            raise lisrun.Reject(str(error)) from None
        head = self.fixed_head + self.solve(self.inflow - self.stiffness @ self.fixed_head)
        self.head.vector().set_local(head)
        return self.outputs(head, self.stiffness @ head - self.inflow)

    def sensitivity(self) -> Any:
        """∂r/∂x at the latest forward solution."""
        if self.cached_sensitivity is None:
            self.cached_sensitivity = assembled(self.sensitivity_form)
        return self.cached_sensitivity

    def tangent(self, x: Array, v: Array) -> Array:
        imbalance = self.sensitivity() @ v
        change = -self.solve(imbalance)
        return self.outputs(change, self.stiffness @ change + imbalance)

    def adjoint(self, x: Array, w: Array) -> Any:
        shore = -w[-1] * self.on_shore
        return self.sensitivity().T @ (shore - self.solve(self.at_wells.T @ w[:-1] + self.stiffness @ shore))


def build(wells: list[list[float]], rings: int) -> lisrun.Model:
    mesh = ring_mesh(rings)
    aquifer = Aquifer(mesh, mesh.num_vertices() // (rings + 1), np.array(wells, dtype=float))
    geometry = lisrun.mesh(mesh.coordinates(), mesh.cells(), sites=wells,
                           axes=["east (m)", "north (m)"], label="ln transmissivity (m²/day)")
    names = [f"well {k + 1}" for k in range(len(wells))] + ["flow into the lake"]
    return lisrun.Model(name="aquifer", dim=mesh.num_vertices(), outputs=len(names), output_names=names,
                        geometry=geometry, forward=aquifer.forward, tangent=aquifer.tangent, adjoint=aquifer.adjoint)


lisrun.serve(build)
