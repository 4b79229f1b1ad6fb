"""Models of many rows, or of many subjects."""

from functools import partial

from benchmarks.cases.case import Case
from benchmarks.cases.data import from_r
from benchmarks.cases.simulations import INPUTS, four_effects, one_effect, subjects

_FAMILIES = {"gaussian": "Normal", "lognormal": "Censored lognormal"}


def four_gps(family: str, rows: int, files: int = 0) -> Case:
    """Returns Gu and Wahba's four effects, in memory or in this many Parquet files."""
    response = "y | cens(censored)" if family == "lognormal" else "y"
    smooths = " + ".join(f"s({name}, k = 30)" for name in INPUTS)
    bam = {"bam": f"bam(y ~ {smooths}, binomial(), rows, discrete = TRUE)"}
    part = partial(four_effects, rows // (files or 1), family)
    return Case(
        _title(family, "four GPs", rows, files),
        lambda _: part(0),
        f"{response} ~ {' + '.join(f'gp({name})' for name in INPUTS)}",
        family,
        peers=bam if family == "bernoulli" else {},
        test=lambda _: four_effects(10_000, "gaussian", seed=1_000),
        parquet=(files, part) if files else None,
    )


def one_gp(rows: int, files: int = 0) -> Case:
    """Returns one effect with normal noise, in memory or in this many Parquet files."""
    part = partial(one_effect, rows // (files or 1), "gaussian")
    title, parquet = _title("gaussian", "one GP", rows, files), (files, part) if files else None
    return Case(title, lambda _: part(0), "y ~ gp(x)", options={"chains": 2}, parquet=parquet)


def _title(family: str, terms: str, rows: int, files: int) -> str:
    name = _FAMILIES.get(family, family.title())
    return f"{name}, {terms}, {rows:,} rows{' through Dask' * bool(files)}"


CURVES = {
    f"subjects-{count}": Case(
        f"{count:,} simulated subjects",
        lambda _, count=count: subjects(count),
        "y ~ gp(t) + (gp(t) | id)",
    )
    for count in (200, 2_000)
} | {
    "pupils": Case(
        "Mathematics of 1,721 pupils",
        from_r("mlmRev", "egsingle"),
        "math ~ gp(year) + (gp(year) | childid)",
    )
}
