"""What every run reports: its time, its memory and its findings."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import hsgp_stan as hs
from benchmarks.speed.jobs import Record
from benchmarks.speed.large import peak_memory


@contextmanager
def measured() -> Iterator[Record]:
    """Yields a record that gets the seconds and the peak memory of the block, without imports."""
    for module in ("arviz_stats", "scipy.stats", "stanli", "xarray"):
        import_module(module)
    warnings.simplefilter("ignore")
    record: Record = {"findings": ""}
    with peak_memory() as readings:
        start = time.perf_counter()
        yield record
        record["seconds"] = time.perf_counter() - start
    record["gibibytes"] = max(readings) / 2**30


def findings_of(fit: hs.Fit) -> str:
    """Lists the checks that a fit fails, with the serious ones in bold."""
    names = (f"**{one.check}**" if one.is_serious else one.check for one in fit.diagnose().findings)
    return ", ".join(dict.fromkeys(names)) or "none"
