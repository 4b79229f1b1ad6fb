"""The check that a Dask cluster can run this package's tasks.

A worker that cannot import what a task names drops it without an answer, and the client waits for
good. So the processes are asked first, by a function of the standard library.
"""

import pkgutil
import sys
from typing import Any
from weakref import WeakKeyDictionary

from dask.base import get_scheduler

from hsgp_stan.errors import DataError, listing

_VERSION = "hsgp_stan:__version__"
_SCHEDULER = "the scheduler"
_ready: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()
"""The processes of each client that have passed, so that only newcomers are asked."""


def require_package() -> None:
    """Raises an error unless the current cluster, if there is one, has this version throughout."""
    distributed = sys.modules.get("distributed")
    client = getattr(get_scheduler(), "__self__", None)
    if distributed is None or not isinstance(client, distributed.Client):
        return
    ready, own = _ready.setdefault(client, set()), pkgutil.resolve_name(_VERSION)
    answers: dict[str, object] = {}
    if _SCHEDULER not in ready:
        try:
            answers[_SCHEDULER] = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
        except (ImportError, AttributeError) as error:
            answers[_SCHEDULER] = error
    if workers := sorted(client.nthreads().keys() - ready):
        answers |= client.run(pkgutil.resolve_name, _VERSION, workers=workers, on_error="return")
    ready.update(name for name, answer in answers.items() if answer == own)
    # A worker that has just died is Dask's to replace.
    faults = [
        f"{name} ({f'version {answer}' if isinstance(answer, str) else answer})"
        for name, answer in answers.items()
        if name not in ready and not isinstance(answer, OSError)
    ]
    if faults:
        raise DataError(
            f"The Dask cluster needs hsgp-stan {own} on its scheduler and on every worker, and it "
            f"is missing from {listing(faults, 3)}. Install it there and restart them, or pass "
            "data.compute()."
        )
