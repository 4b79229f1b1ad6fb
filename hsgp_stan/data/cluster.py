"""Computes Dask's tasks, after a check that a cluster can run those of this package.

A worker that cannot import what a task names drops it without an answer, and the client waits for
good. So the processes are asked first, by a function of the standard library.
"""

import pkgutil
import sys
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from dask.base import compute, get_scheduler
from dask.callbacks import Callback
from dask.delayed import Delayed, delayed

from hsgp_stan.data.table import PASS
from hsgp_stan.errors import DataError, listing
from hsgp_stan.support.progress import part_of_stage

_VERSION = "hsgp_stan:__version__"
_SCHEDULER = "the scheduler"
_ready: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()
"""The processes of each client that have passed, so that only newcomers are asked."""


def computed(tasks: Sequence[Delayed], parts: Sequence[Delayed]) -> tuple[Any, ...]:
    """Computes the tasks on the current scheduler, and shows how many of their `parts` are done."""
    distributed = sys.modules.get("distributed")
    client = getattr(get_scheduler(), "__self__", None)
    # A mark is tiny, so that waiting for it keeps no part's result in memory.
    marks = [delayed(id)(part) for part in parts]
    with part_of_stage(PASS, len(marks)) as shown:
        if distributed is None or not isinstance(client, distributed.Client):
            keys = {mark.key for mark in marks}
            count = (None, None, None, lambda key, *_: shown.advance(key in keys), None)
            return compute(*tasks, *marks, callbacks=[count, *Callback.active])[: len(tasks)]
        _require_package(client)
        futures = client.compute([*tasks, *marks])
        for mark in futures[len(tasks) :]:
            mark.add_done_callback(lambda _: shown.advance())
        return tuple(client.gather(futures[: len(tasks)]))


def _require_package(client: Any) -> None:
    """Raises an error unless a cluster has this version throughout."""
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
