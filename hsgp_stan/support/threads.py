"""How many threads the linear algebra of a fit gets."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from threading import Lock, get_ident

from threadpoolctl import LibController, ThreadpoolController

THREADED_ORDER = 500
"""The order of a matrix below which threads spend more on waiting for each other than they gain."""


class _Library:
    """A BLAS, whose limit holds for the whole process or, as MKL's may, for one thread.

    Fits in several threads need not end in the order in which they began. So the first to hold a
    limit notes the threads that there were, and the last to let go of it gives them back.
    """

    def __init__(self, controller: LibController) -> None:
        self._controller, self._lock = controller, Lock()
        self._is_shared: bool | None = None
        self._holders: Counter[int | None] = Counter()
        self._before: dict[int | None, int] = {}

    @property
    def is_numpys(self) -> bool:
        """Whether it came with NumPy, whose wheels keep it in numpy.libs or in numpy/.dylibs."""
        folder = Path(self._controller.filepath).parent
        return folder.name == "numpy.libs" or folder.parent.name == "numpy"

    @contextmanager
    def on_one_thread(self) -> Iterator[None]:
        with self._lock:
            before = self._controller.num_threads
            self._set(1)
            if self._is_shared is None and self._controller.num_threads < before:
                with ThreadPoolExecutor(1) as other:
                    self._is_shared = other.submit(self._controller.get_num_threads).result() == 1
            scope = get_ident() if self._is_shared is False else None
            self._before.setdefault(scope, before)
            self._holders[scope] += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders[scope] -= 1
                if not self._holders[scope]:
                    del self._holders[scope]
                    self._set(self._before.pop(scope))

    def _set(self, threads: int) -> None:
        if threads != self._controller.num_threads:
            self._controller.set_num_threads(threads)
            # Newer versions of threadpoolctl would ignore every other thread from here on.
            getattr(self._controller, "clear_controlling_thread", lambda: None)()


_finding = Lock()


@contextmanager
def blas_threads(is_large: bool) -> Iterator[None]:
    """Limits BLAS to one thread, except SciPy's for a large model.

    The wheels of NumPy and SciPy each carry a BLAS whose idle threads spin. Taking turns between
    the two halves the speed of both, so NumPy's own is always held to one thread.
    """
    # Two threads that both filled the cache would each count their own holders.
    with _finding:
        libraries = _libraries()
    with ExitStack() as stack:
        for library in libraries:
            if library.is_numpys or not is_large:
                stack.enter_context(library.on_one_thread())
        yield


@cache
def _libraries() -> tuple[_Library, ...]:
    return tuple(map(_Library, ThreadpoolController().select(user_api="blas").lib_controllers))
