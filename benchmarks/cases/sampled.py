"""Nine models that other samplers fit too, each in two chains."""

from typing import Any

from benchmarks.cases.case import Case, each_given
from benchmarks.cases.data import births, csv, leukemia
from benchmarks.cases.simulations import one_effect


def _one_gp(title: str, rows: int, family: str, cov: str, m: int, draws: int) -> Case:
    """Returns a model whose basis and priors are stated, so that every sampler has the same."""
    c, scale, lengthscale = 1.5, 2.0, (5.0, 1.5)
    normal = ["Intercept", "gp_x_sd", *["sigma"] * (family == "gaussian")]
    priors = dict.fromkeys(normal, f"normal(0, {scale})")
    model = {"cov": cov, "m": m, "c": c, "scale": scale, "lengthscale": lengthscale, "draws": draws}
    return Case(
        title,
        lambda _: one_effect(rows, family),
        f"y ~ gp(x, m={m}, c={c}, cov='{cov}')",
        family,
        {"priors": priors | {"gp_x_lengthscale": f"inv_gamma{lengthscale}"}},
        {"bambi": model, "numpyro": model, **_direct(draws, check=False)},
    )


def _direct(draws: int, **options: Any) -> dict[str, Any]:
    """Returns the arguments of `strategy="direct"`. In a stated basis it is spared the check."""
    return {"direct": {"warmup": draws, "draws": draws, **options}}


def _leukemia(basis: str) -> str:
    process = f"age, wbc, tpi, iso=True{basis}"
    return (
        "time | cens(event == 0) ~ age + male + wbc + tpi"
        f" + gp({process}, name='everyone') + gp({process}, by=male, name='men')"
    )


# These are the priors of the authors' own Stan program.
_LEUKEMIA_PRIORS = dict.fromkeys(["everyone_sd", "men_sd", "sigma"], "normal(0, 5)")
_LEUKEMIA_PRIORS |= dict.fromkeys(["everyone_lengthscale", "men_lengthscale"], "inv_gamma(2, 4)")

_CASES = {
    "normal": _one_gp("Normal, n = 10,000, m = 40", 10_000, "gaussian", "exp_quad", 40, 200),
    "matern": _one_gp("Normal, n = 250, Matérn 3/2, m = 80", 250, "gaussian", "matern32", 80, 500),
    "poisson": _one_gp("Poisson, n = 5,000, m = 40", 5_000, "poisson", "exp_quad", 40, 200),
    "bernoulli": _one_gp("Bernoulli, n = 5,000, m = 40", 5_000, "bernoulli", "exp_quad", 40, 200),
    "births": Case(
        "Births with the horseshoe",
        births,
        "births ~ gp(date, m=30, c=1.5) + periodic(date, period=365.25, m=10, name='year')"
        " + periodic(date, period=7, m=10, name='week')"
        " + horseshoe(C(day_of_year), name='special')",
        peers=_direct(150, check=False),
    ),
    "leukemia": Case(
        "Leukemia, the paper's model",
        leukemia,
        _leukemia(""),
        "lognormal",
        {"priors": _LEUKEMIA_PRIORS},
        _direct(200, check=False, formula=_leukemia(", m=10, c=3")),
    ),
    "motorcycle": Case(
        "Motorcycle, GPs on mean and sigma",
        csv("mcycle.csv"),
        ["accel ~ gp(times)", "sigma ~ gp(times)"],
        peers=_direct(1_000),
    ),
    "tiny-normal": Case(
        "Normal, n = 30", lambda _: one_effect(30), "y ~ gp(x)", peers=_direct(1_000)
    ),
    "tiny-poisson": Case(
        "Poisson, n = 30",
        lambda _: one_effect(30, "poisson"),
        "y ~ gp(x)",
        "poisson",
        peers=_direct(1_000),
    ),
}
SAMPLED = each_given(_CASES, chains=2, cores=2)
