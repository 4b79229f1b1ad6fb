"""Puts the sections of the report in order and renders them as HTML."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import TypeAlias

import jinja2

from hsgp_stan.errors import AdequacyWarning, HsgpError
from hsgp_stan.output.describe import how_drawn
from hsgp_stan.output.report import checks, description
from hsgp_stan.output.report.blocks import Block, Text
from hsgp_stan.output.report.subject import Subject, draws_of
from hsgp_stan.output.report.verdict import judge
from hsgp_stan.output.storage import require_writable, write_atomically
from hsgp_stan.output.storage.atomic import FilePath
from hsgp_stan.spec import Spec

Section: TypeAlias = Callable[[Subject, Spec], Iterator[Block]]

SECTIONS: dict[str, Section] = {
    "Model and priors": description.model,
    "Summary": description.summary,
    "Components": description.components,
    "Adequacy of the bases": checks.adequacy,
    "Sampler checks": checks.sampler,
    "Residual check": checks.residuals,
    "Predictive check": checks.predictive,
    "Cross-validation (LOO)": checks.loo,
    "Stan program": description.program,
    "Seed and versions": description.provenance,
}


def write_report(fit: Subject, spec: Spec, path: FilePath) -> Path:
    """Writes the report as one HTML file that needs no network and runs no script."""
    require_writable(path)
    page = _template("report").render(
        response=spec.response.name,
        formulas=spec.formulas,
        verdict=judge(fit),
        sections={title: _blocks(section, fit, spec) for title, section in SECTIONS.items()},
    )
    return write_atomically(path, page)


def fit_html(fit: Subject, spec: Spec) -> str:
    """Returns the HTML that a notebook shows. It is quick: it draws nothing and runs no check."""
    return _template("notebook").render(
        formulas=spec.formulas,
        how=how_drawn(fit.plan, *draws_of(fit)),
        summary=description.summary_table(fit),
    )


def _blocks(section: Section, fit: Subject, spec: Spec) -> list[Block]:
    """Returns the blocks of a section, with any warnings that it raised.

    A part that does not apply to this fit gives its reason, and the report goes on.
    """
    blocks: list[Block] = []
    with warnings.catch_warnings(record=True) as caught:
        # Other libraries warn of things that the section itself says, such as a high Pareto k.
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", AdequacyWarning)
        try:
            for block in section(fit, spec):
                blocks.append(block)
        except HsgpError as error:
            blocks.append(Text(str(error)))
    return blocks + [Text(str(warning.message), is_warning=True) for warning in caught]


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hsgp_stan.output.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(f"{name}.html.jinja")
