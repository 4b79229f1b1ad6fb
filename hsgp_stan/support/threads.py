"""How many threads the linear algebra of a fit gets."""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController


def blas_threads(is_large: bool) -> AbstractContextManager[object]:
    """Returns a context that limits BLAS to one thread, except SciPy's for a large model.

    The wheels of NumPy and SciPy each carry a BLAS whose idle threads spin. Taking turns between
    the two halves the speed of both, so NumPy's own is always held to one thread.
    """
    libraries = _blas()
    if is_large:
        paths = [library.filepath for library in libraries.lib_controllers]
        libraries = libraries.select(filepath=[path for path in paths if _is_numpys(Path(path))])
    return libraries.limit(limits=1)


def _is_numpys(library: Path) -> bool:
    """Says whether a shared library came with NumPy.

    Wheels keep their libraries in numpy.libs, or in numpy/.dylibs.
    """
    return library.parent.name == "numpy.libs" or library.parent.parent.name == "numpy"


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
