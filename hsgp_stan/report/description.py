"""The sections that say what was fitted, how, and with what result."""

import re
from collections.abc import Iterator

from hsgp_stan.describe import priors_of, rows_of
from hsgp_stan.priors import Fixed
from hsgp_stan.report.blocks import Block, Code, Grid, Picture, Text, number
from hsgp_stan.report.subject import Subject, draws_of
from hsgp_stan.spec import Spec
from hsgp_stan.storage import installed_versions


def model(fit: Subject, spec: Spec) -> Iterator[Block]:
    family = f"{spec.likelihood.family.name}, {spec.likelihood.link.name} link"
    yield Code("\n".join(spec.formulas))
    yield Grid([("Family", family), ("Rows", rows_of(spec))])
    terms = [(term.label, term.describe()) for term in spec.terms]
    terms += [(o.label, " + ".join(addend.name for addend in o.addends)) for o in spec.offsets]
    yield Grid(terms, ("Term", "What it is"))
    origins = {
        p.name: "fixed" if isinstance(p.prior, Fixed) else "default" if p.is_default else "given"
        for p in spec.parameters
    }
    priors = [
        (name, _rounded(prior) if origins[name] == "default" else prior, origins[name])
        for name, prior in priors_of(spec).items()
    ]
    yield Grid(priors, ("Parameter", "Prior", "Origin"))


def summary(fit: Subject, spec: Spec) -> Iterator[Block]:
    yield Text("Each parameter in the data's own units, with its central 95% interval.")
    yield summary_grid(fit)


def summary_grid(fit: Subject) -> Grid:
    """Each row is rounded to two digits of its sd."""
    is_sampled = fit.plan.method == "nuts"
    header = ["Parameter", "Mean", "SD", "2.5%", "97.5%"]
    header += ["Bulk ESS", "Tail ESS", "R-hat"] if is_sampled else []
    rows = []
    for name, row in fit.summary().iterrows():
        cells = [number(row[column], row["sd"], 2) for column in ("mean", "sd", "lower", "upper")]
        if not row["sd"]:
            cells = [number(row["mean"], digits=4), "held", "", ""]
        cells += [number(row[ess], 100) for ess in ("ess_bulk", "ess_tail")]
        rows.append([str(name), *cells, number(row["r_hat"], 1, 4)][: len(header)])
    return Grid(rows, header, numeric=range(1, len(header)))


def components(fit: Subject, spec: Spec) -> Iterator[Block]:
    yield Picture.of(fit.plot(), "What each term adds on the link scale, with 95% intervals.")


def program(fit: Subject, spec: Spec) -> Iterator[Block]:
    if fit.stan_code:
        yield Code(fit.stan_code, wraps=False)
    else:
        yield Text("method='map' runs no Stan program. model.stan_code() gives the one for NUTS.")


def provenance(fit: Subject, spec: Spec) -> Iterator[Block]:
    seconds = ", ".join(f"{stage} {took:,.1f} s" for stage, took in fit.timings.items())
    versions = ", ".join(f"{name} {version}" for name, version in installed_versions().items())
    yield Grid(
        [
            ("Seed", str(fit.seed)),
            ("Draws", how_drawn(fit)),
            ("Plan", " ".join(fit.plan.reasons)),
            ("Time", seconds),
            ("Reported with", versions),
        ]
    )


def how_drawn(fit: Subject) -> str:
    plan, (chains, draws) = fit.plan, draws_of(fit)
    return (
        f"{chains} × {draws:,} draws by {plan.method}, {plan.strategy} strategy, on {plan.engine}"
    )


def _rounded(prior: str) -> str:
    """Defaults are worked out from the data, to more decimals than anyone reads."""

    def shorten(found: re.Match[str]) -> str:
        value = float(found[0])
        return f"{value:.0f}" if value >= 1000 else f"{value:.4g}"

    return re.sub(r"\d+\.\d+", shorten, prior)
