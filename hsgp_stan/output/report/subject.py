"""What a report asks of a fit."""

from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from hsgp_stan.inference.adequacy import Adequacy
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior.diagnosis import Diagnosis

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Subject(Protocol):
    """The part of `Fit` that is reported, so that this package need not import it."""

    @property
    def plan(self) -> Plan: ...

    @property
    def seed(self) -> int: ...

    @property
    def timings(self) -> dict[str, float]: ...

    @property
    def stan_code(self) -> str: ...

    @property
    def idata(self) -> "xr.DataTree": ...

    def summary(self) -> pd.DataFrame: ...

    def adequacy(self) -> Adequacy: ...

    def diagnose(self) -> Diagnosis: ...

    def loo(self, *, counts: bool | None = None) -> Any: ...

    def plot(self) -> "Figure": ...

    def plot_adequacy(self, terms: list[str]) -> "Figure": ...

    def pp_check(self) -> "Figure": ...


def has_rows(fit: Subject) -> bool:
    """Says whether the fit holds its training rows, which that of a Dask frame does not."""
    return "observed_data" in fit.idata.children


def draws_of(fit: Subject) -> tuple[int, int]:
    """Returns the number of chains, and of draws in each."""
    sizes = fit.idata["posterior"].sizes
    return sizes["chain"], sizes["draw"]
