"""The sections that say what was fitted, how, and with what result."""

from collections.abc import Iterator

from hsgp_stan.inference.methods import method_named
from hsgp_stan.output.describe import family_of, how_drawn, prior_and_origin, rows_of, terms_of
from hsgp_stan.output.report.blocks import Block, Code, Picture, Text, TextTable, number
from hsgp_stan.output.report.subject import Subject, draws_of
from hsgp_stan.output.storage import installed_versions
from hsgp_stan.posterior.summary import shown_order
from hsgp_stan.spec import Spec


def model(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section with the formulas, family, terms and priors."""
    yield Code("\n".join(spec.formulas))
    yield TextTable([("Family", family_of(spec)), ("Rows", rows_of(spec))])
    yield TextTable(list(terms_of(spec).items()), ("Term", "What it is"))
    priors = [(p.reported.name, *prior_and_origin(p)) for p in shown_order(spec)]
    yield TextTable(priors, ("Parameter", "Prior", "Origin"))


def summary(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section with the table of parameters."""
    yield Text("Each parameter in the data's own units, with its central 95% interval.")
    yield summary_table(fit)


def summary_table(fit: Subject) -> TextTable:
    """Returns the table of parameters, each row rounded to two digits of its sd."""
    is_sampled = method_named(fit.plan.method).runs_chains
    header = ["Parameter", "Mean", "SD", "2.5%", "97.5%"]
    header += ["Bulk ESS", "Tail ESS", "R-hat"] if is_sampled else []
    rows = []
    for name, row in fit.summary().iterrows():
        cells = [number(row[column], row["sd"], 2) for column in ("mean", "sd", "lower", "upper")]
        if not row["sd"]:
            cells = [number(row["mean"], digits=4), "held", "", ""]
        cells += [number(row[ess], 100) for ess in ("ess_bulk", "ess_tail")]
        rows.append([str(name), *cells, number(row["r_hat"], 1, 4)][: len(header)])
    return TextTable(rows, header, numeric=range(1, len(header)))


def components(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section with the plot of the terms."""
    yield Picture.of(fit.plot(), "What each term adds on the link scale, with 95% intervals.")


def program(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section with the Stan program."""
    if fit.stan_code:
        yield Code(fit.stan_code, wraps=False)
    else:
        yield Text(
            f"method={fit.plan.method!r} runs no Stan program. "
            "model.stan_code() gives the one for NUTS."
        )


def provenance(fit: Subject, spec: Spec) -> Iterator[Block]:
    """Yields the section with the seed, plan, timings and versions."""
    seconds = ", ".join(f"{stage} {took:,.1f} s" for stage, took in fit.timings.items())
    versions = ", ".join(f"{name} {version}" for name, version in installed_versions().items())
    yield TextTable(
        [
            ("Seed", str(fit.seed)),
            ("Draws", how_drawn(fit.plan, *draws_of(fit))),
            ("Plan", " ".join(fit.plan.reasons)),
            ("Time", seconds),
            ("Reported with", versions),
        ]
    )
