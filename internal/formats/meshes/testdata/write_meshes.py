"""Writes meshes with Gmsh, meshio and VTK into the current folder, each with NAME.json: what meshio reads there."""
import json
import subprocess

import meshio
import vtk

PLATE = """
Point(1) = {0, 0, 0, 0.4}; Point(2) = {1, 0, 0, 0.4}; Point(3) = {0, 1, 0, 0.4};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1}; Point(9) = {5, 5, 0};
Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};
"""
SHAPES = {
    "triangle": PLATE + "Translate {512000, 6104000, 0} { Surface{1}; }",
    "quad": PLATE + "Mesh.SubdivisionAlgorithm = 1; Mesh.FirstNodeTag = 100;",
    "tetra": PLATE + "Extrude {0, 0, 1} { Surface{1}; }",
    "hexahedron": PLATE + "Extrude {0, 0, 1} { Surface{1}; } Mesh.SubdivisionAlgorithm = 2;",
}


def gmsh(source, name, *flags):
    with open("shape.geo", "w") as file:
        file.write(source + "\n")
    subprocess.run(["gmsh", "-3", "-v", "1", "-nt", "1", "shape.geo", "-o", name, *flags], check=True)


def expect(name, mesh, kind):
    with open(name + ".json", "w") as file:
        json.dump({"points": mesh.points.tolist(), "cells": mesh.cells_dict[kind].tolist()}, file)


def with_vtk(source, name, mode, packed, encoded, big):
    reader, writer = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkXMLUnstructuredGridWriter()
    reader.SetFileName(source)
    writer.SetInputConnection(reader.GetOutputPort())
    writer.SetFileName(name)
    writer.SetDataMode(mode)
    writer.SetCompressorType(packed)
    writer.SetBlockSize(256)
    writer.SetEncodeAppendedData(encoded)
    if big:
        writer.SetByteOrderToBigEndian()
        writer.SetHeaderTypeToUInt64()
    writer.Write()


for kind, source in SHAPES.items():
    gmsh(source, kind + "-41.msh")
    mesh = meshio.read(kind + "-41.msh")
    expect(kind + "-41.msh", mesh, kind)
    if kind in ("triangle", "tetra"):
        for version, flags in (("41", ["-bin"]), ("22", []), ("22", ["-bin"])):
            name = f"{kind}-{version}{''.join(flags)}.msh"
            gmsh(source, name, "-format", "msh" + version, *flags)
            expect(name, meshio.read(name), kind)
    plain = meshio.Mesh(mesh.points, mesh.cells)
    for name, options in {
        "ascii.vtu": {"binary": False}, "zlib.vtu": {}, "plain.vtu": {"compression": None},
        "meshio-22.msh": {"file_format": "gmsh22"},
    }.items():
        meshio.write(f"{kind}-{name}", plain, **options)
        expect(f"{kind}-{name}", meshio.read(f"{kind}-{name}"), kind)
    meshio.write(kind + "-meshio-41.msh", meshio.Mesh(mesh.points, {kind: mesh.cells_dict[kind]}), file_format="gmsh")
    expect(kind + "-meshio-41.msh", mesh, kind)

for mode in range(3):
    for packed, encoded, big in ((0, 0, 0), (1, 0, 1), (0, 1, 1), (1, 1, 0)):
        name = f"vtk-{mode}{packed}{encoded}{big}.vtu"
        with_vtk("hexahedron-zlib.vtu", name, mode, packed, encoded, big)
        expect(name, mesh, "hexahedron")

# Version 2.2 repeats an element for each of its physical groups, and a parametric node has more numbers.
groups = PLATE + "Physical Surface(1) = {1}; Physical Curve(3) = {2};"
gmsh(groups, "once.msh")
gmsh(groups + "Physical Surface(2) = {1};", "twice.msh", "-format", "msh22")
gmsh(groups, "parametric.msh", "-save_parametric")
for name in ("twice.msh", "parametric.msh"):
    expect(name, meshio.read("once.msh"), "triangle")
gmsh(PLATE, "second-order.msh", "-order", "2")
