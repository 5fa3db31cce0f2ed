"""A model with the geometry that its options describe."""
import lisrun


def build(kind, dim, options):
    return lisrun.Model(dim=dim, misfit=sum, geometry=getattr(lisrun, kind)(**options))


lisrun.serve(build)
