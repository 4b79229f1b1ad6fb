"""Times everyday models beside mgcv and beside earlier releases."""

from collections.abc import Mapping
from dataclasses import replace

from benchmarks.cases.analyses import ANALYSES
from benchmarks.cases.case import Case, each_given
from benchmarks.cases.large import CURVES, four_gps, one_gp
from benchmarks.cases.sampled import SAMPLED
from benchmarks.peers.package import ours, release
from benchmarks.peers.r import BAM, MGCV
from benchmarks.runner.columns import Column, Ratio, listed, median, seconds
from benchmarks.runner.kinds import contest
from benchmarks.runner.suite import Runs, Suite

LAST_RELEASE, FIRST_RELEASE = "a4551da", "e2e4d8e"


def _beside_release(
    summary: str, cases: Mapping[str, Case], commit: str, more: Mapping[str, Column]
) -> Suite:
    columns = {
        "Seconds": seconds(),
        "ESS": median("ess"),
        "Serious": listed("serious"),
        **more,
        f"{commit}'s seconds": seconds(commit),
        "Its ESS": median("ess", commit),
        "Its serious": listed("serious", commit),
        "ESS/s against it": Ratio("rate", over=commit),
    }
    return contest(summary, cases, [ours(), release(commit)], columns)


def _by(method: str, case: Case) -> Case:
    return replace(case, title=f"{case.title}, {method}").given(method=method)


def _beside_the_data(by: Mapping[str, Runs], who: str) -> float | None:
    data = by[who].median("data_gibibytes")
    return None if data is None else by[who].median("gibibytes") - data


_MANY_ROWS = {
    "Seconds": seconds(),
    "Peak GiB": median("gibibytes"),
    "Beside the data": _beside_the_data,
    "ESS": median("ess"),
    "Serious": listed("serious"),
}

SUITES = {
    "analyses": contest(
        'Real analyses by `method="laplace"`, beside mgcv.',
        ANALYSES,
        [ours(method="laplace"), MGCV],
        {
            "Seconds": seconds(),
            "mgcv's": seconds("mgcv"),
            "Ratio": Ratio("seconds", over="mgcv"),
            "Serious": listed("serious"),
        },
    ),
    "nuts": _beside_release(
        "Real analyses by default NUTS, beside the last release.",
        ANALYSES,
        LAST_RELEASE,
        {"Names `laplace` after": median("names_laplace")},
    ),
    "curves": _beside_release(
        "A curve for each subject by default NUTS, beside the last release.",
        {"sitka": ANALYSES["sitka"]} | each_given(CURVES, "subjects-2000", "pupils"),
        LAST_RELEASE,
        {
            "Peak GiB": median("gibibytes"),
            f"{LAST_RELEASE}'s GiB": median("gibibytes", LAST_RELEASE),
        },
    ),
    "bam": contest(
        "Many rows, beside mgcv's `bam(discrete=TRUE)`.",
        {
            "bikes-map": _by("map", ANALYSES["bikes"]),
            "small-map": _by("map", four_gps("bernoulli", 20_000)),
            "million-map": _by("map", four_gps("bernoulli", 10**6)),
            "million-nuts": _by("nuts", four_gps("bernoulli", 10**6)),
        },
        [ours(), BAM],
        {
            "Seconds": seconds(),
            "bam's": seconds("bam"),
            "Ratio": Ratio("seconds", over="bam"),
            "RMSE": median("rmse"),
            "bam's RMSE": median("rmse", "bam"),
            "Serious": listed("serious"),
        },
        seeds=range(1, 4),
    ),
    "large": contest(
        "Four GPs on up to 10⁸ rows, by default NUTS.",
        {
            "poisson-1e6": four_gps("poisson", 10**6),
            "poisson-1e7": four_gps("poisson", 10**7),
            "lognormal-1e6": four_gps("lognormal", 10**6),
            "lognormal-1e7": four_gps("lognormal", 10**7),
            "bernoulli-1e7": four_gps("bernoulli", 10**7, files=10),
            "bernoulli-1e8": four_gps("bernoulli", 10**8, files=100),
        },
        [ours()],
        _MANY_ROWS | {"RMSE": median("rmse")},
    ),
    "large-normal": contest(
        "One GP with normal noise on up to 10⁸ rows, by NUTS in two chains.",
        {"1e6": one_gp(10**6), "1e7": one_gp(10**7), "1e8": one_gp(10**8, files=50)},
        [ours()],
        _MANY_ROWS,
    ),
    "leukemia": _beside_release(
        "The leukemia model of Riutort-Mayol et al. in two chains, beside the first release.",
        each_given(SAMPLED, "leukemia"),
        FIRST_RELEASE,
        {},
    ),
    "release": _beside_release(
        "The models of `samplers` and four GPs with normal noise, beside the last release.",
        SAMPLED | {"normal-four": four_gps("gaussian", 10**5)},
        LAST_RELEASE,
        {},
    ),
}
