"""The models that are sampled by several contestants, and what is expected of each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.speed import data

OURS, CMDSTAN, DIRECT, PEERS = "ours", "ours on CmdStan", "direct", ("Bambi", "NumPyro")
SAME_BASES = "ours, in direct's bases"
CHAINS = 2
TARGET_ACCEPT = 0.9
"""For the rivals. Ours runs with its defaults."""
NEVER_SLOWER = 0.8


@dataclass(frozen=True)
class Case:
    title: str
    load: Callable[[Path], pd.DataFrame]
    formula: str | list[str]
    target: float
    """The least ratio of our ESS per second to the fastest rival's."""
    rival_draws: int
    """A rival takes this many warm-up draws, and as many again to keep."""
    family: str = "gaussian"
    priors: Mapping[str, str] = field(default_factory=dict)
    peer_model: Mapping[str, Any] | None = None
    direct_formula: str | None = None
    """Where `direct` has other bases. The two are then compared by ELPD too."""
    has_automatic_bases: bool = False
    """Whether `direct` has too. Otherwise it is spared the adequacy check, as the peers are."""

    @property
    def rivals(self) -> tuple[str, ...]:
        return (DIRECT, *(PEERS if self.peer_model else ()))

    @property
    def contestants(self) -> tuple[str, ...]:
        beside = [CMDSTAN] * (self.target > NEVER_SLOWER) + [SAME_BASES] * bool(self.direct_formula)
        return (OURS, *beside, *self.rivals)


def _synthetic(
    title: str, rows: int, family: str, cov: str, m: int, target: float, rival_draws: int
) -> Case:
    c, scale, lengthscale = 1.5, 2.0, (5.0, 1.5)
    normal = ["Intercept", "gp_x_sd", *["sigma"] * (family == "gaussian")]
    priors = dict.fromkeys(normal, f"normal(0, {scale})")
    return Case(
        title,
        lambda _: data.simulate(rows, family),
        f"y ~ gp(x, m={m}, c={c}, cov='{cov}')",
        target,
        rival_draws,
        family,
        priors | {"gp_x_lengthscale": f"inv_gamma{lengthscale}"},
        {"family": family, "cov": cov, "m": m, "c": c, "scale": scale, "lengthscale": lengthscale},
    )


def _leukemia(basis: str) -> str:
    process = f"age, wbc, tpi, iso=True{basis}"
    return (
        "time | cens(event == 0) ~ age + male + wbc + tpi"
        f" + gp({process}, name='everyone') + gp({process}, by=male, name='men')"
    )


CASES = {
    "normal": _synthetic(
        "Normal, n = 10,000, m = 40", 10_000, "gaussian", "exp_quad", 40, 300, 200
    ),
    "matern": _synthetic(
        "Normal, n = 250, Matérn 3/2, m = 80", 250, "gaussian", "matern32", 80, 3, 500
    ),
    "poisson": _synthetic("Poisson, n = 5,000, m = 40", 5_000, "poisson", "exp_quad", 40, 50, 200),
    "bernoulli": _synthetic(
        "Bernoulli, n = 5,000, m = 40", 5_000, "bernoulli", "exp_quad", 40, 10, 200
    ),
    "births": Case(
        "Births with the horseshoe",
        data.births,
        "births ~ gp(date, m=30, c=1.5) + periodic(date, period=365.25, m=10, name='year')"
        " + periodic(date, period=7, m=10, name='week')"
        " + horseshoe(C(day_of_year), name='special')",
        target=10,
        rival_draws=150,
    ),
    "leukemia": Case(
        "Leukemia, the paper's model",
        data.leukemia,
        _leukemia(""),
        target=15,
        rival_draws=200,
        family="lognormal",
        # Those of the authors' own Stan program.
        priors=dict.fromkeys(["everyone_sd", "men_sd", "sigma"], "normal(0, 5)")
        | dict.fromkeys(["everyone_lengthscale", "men_lengthscale"], "inv_gamma(2, 4)"),
        direct_formula=_leukemia(", m=10, c=3"),
    ),
    "motorcycle": Case(
        "Motorcycle, GPs on mean and sigma",
        data.motorcycle,
        ["accel ~ gp(times)", "sigma ~ gp(times)"],
        target=3,
        rival_draws=1000,
        has_automatic_bases=True,
    ),
    "tiny-normal": Case(
        "Normal, n = 30",
        lambda _: data.simulate(30),
        "y ~ gp(x)",
        target=NEVER_SLOWER,
        rival_draws=1000,
        has_automatic_bases=True,
    ),
    "tiny-poisson": Case(
        "Poisson, n = 30",
        lambda _: data.simulate(30, "poisson"),
        "y ~ gp(x)",
        target=NEVER_SLOWER,
        rival_draws=1000,
        family="poisson",
        has_automatic_bases=True,
    ),
}
