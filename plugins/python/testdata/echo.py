"""A likelihood that costs nothing."""

import lisrun

lisrun.serve(lisrun.Model(dim=20, misfit=lambda x: x @ x / 2, gradient=lambda x: x))
