"""Checks with meshio and VTK that each file's field is x + 10 y + 100 z, and prints its count and the total size."""
import sys

import meshio
import numpy as np
import vtk
from vtk.util.numpy_support import vtk_to_numpy

NAME = 'a <"&é'
for path in sys.argv[1:]:
    mesh = meshio.read(path)
    if mesh.point_data:
        places, values = mesh.points, mesh.point_data[NAME]
    else:
        places = np.concatenate([mesh.points[block.data].mean(axis=1) for block in mesh.cells])
        values = np.concatenate(mesh.cell_data[NAME])
    np.testing.assert_allclose(values, places @ [1, 10, 100], atol=1e-12)

    reader, sizes = vtk.vtkXMLUnstructuredGridReader(), vtk.vtkCellSizeFilter()
    reader.SetFileName(path)
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    data = grid.GetPointData() if mesh.point_data else grid.GetCellData()
    np.testing.assert_array_equal(vtk_to_numpy(data.GetArray(NAME)), values)
    np.testing.assert_array_equal(vtk_to_numpy(data.GetArray("index")), np.arange(len(values)))
    np.testing.assert_array_equal(vtk_to_numpy(grid.GetPoints().GetData()), mesh.points)
    size = sum(abs(vtk_to_numpy(grid.GetCellData().GetArray(name))).sum() for name in ("Length", "Area", "Volume"))
    print(len(values), round(size, 9))
