"""Binds ar() to the data, with its default priors."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hsgp_stan.errors import DataError, describe_rows
from hsgp_stan.formula import Call
from hsgp_stan.formula.arguments import Arguments
from hsgp_stan.formula.design import Factor, Numeric, bind_factor, bind_numeric
from hsgp_stan.support.arrays import packed, unpacked
from hsgp_stan.terms.context import Context, scale_prior
from hsgp_stan.terms.local.sites import Line, Sites
from hsgp_stan.terms.priors import Axis, Parameter, Prior
from hsgp_stan.terms.priors.stationary import Stationary
from hsgp_stan.terms.serial.clock import Stepping
from hsgp_stan.terms.serial.errors import SerialErrors
from hsgp_stan.terms.serial.latent import LatentSeries
from hsgp_stan.terms.serial.series import Series, steps_and_series

HIGHEST_ORDER = 4
WITH_SERIAL_ERRORS = ("gaussian", "lognormal")
"""The families in whose mean ar() is the errors. In any other formula it is a latent process."""


def bind_errors(call: Call, context: Context) -> SerialErrors:
    """Binds a call of ar() as the errors of a normal model."""
    label, series = _series(call, context)
    return SerialErrors(label, series, context.survey.all_rows(call))


def bind_latent(call: Call, context: Context) -> LatentSeries:
    """Binds a call of ar() as a latent process, and settles its priors."""
    label, series = _series(call, context)
    spread = context.spread
    sd = Parameter(f"{context.prefix}sderr", prior=scale_prior(spread), typical=spread / 4)
    return LatentSeries(
        label=label,
        predictor=context.predictor,
        series=series,
        sites=series.sites,
        reach=series.reach,
        sd=context.priors.settle(sd),
        inputs=(series.time,),
        by=series.group,
    )


def _series(call: Call, context: Context) -> tuple[str, Series]:
    arguments, survey = Arguments(call, ("gr", "p", "name")), context.survey
    if len(call.args) != 1:
        raise call.error("ar() takes one column of times, as in ar(time) or ar(time, gr=g, p=2).")
    time, node = bind_numeric(call.args[0], survey, "the time of ar()"), arguments.nodes.get("gr")
    if node and not node.columns:
        raise node.error("gr takes a column, without quotes, as in gr=subject.")
    group = bind_factor([node], survey) if node else None
    question = ("series", call.args[0].code, node.code if node else "")
    found = survey.of_all_rows(question, call, partial(_steps, call, time, group))
    name, order = f"{context.prefix}ar", arguments.count("p", HIGHEST_ORDER) or 1
    axes = (Axis(f"{name}_lag", tuple(map(str, range(1, order + 1)))),)
    if order == 1:
        default = Parameter(
            name, axes, prior=Prior("uniform", (-1, 1)), support=(-1, 1), typical=0.3
        )
    else:
        typical = 0.3 * np.eye(order)[0]
        default = Stationary(name, axes, prior=Prior("normal", (0, 2)), typical=typical)
    sites = Line(unpacked(found["sites"]), np.ones(1))
    series = Series(
        time, group, Stepping(**found["stepping"]), sites, context.priors.settle(default)
    )
    return context.label_of(arguments, "ar", time.columns), series


def _steps(call: Call, time: Numeric, group: Factor | None, frame: pd.DataFrame) -> dict[str, Any]:
    stepping = Stepping.of(time, frame)
    points = steps_and_series(time, group, stepping, frame, new_levels=False)
    if (is_repeated := pd.DataFrame(points).duplicated(keep=False).to_numpy()).any():
        first = (points == points[is_repeated][0]).all(axis=1)
        within = f" within one {group.name}" if group else ""
        raise call.error(
            f"{describe_rows(frame.index, first).capitalize()} have the same {time.name}{within}, "
            "and a series takes each time once. Name the column that tells the series apart in "
            "gr=, or merge those rows.",
            DataError,
        )
    sites = Sites.ordered(points, np.ones(1))
    if not (np.diff(sites.level) == 0).any():
        raise call.error(
            "No series has more than one row. Leave out ar(), or change gr=.", DataError
        )
    return {"stepping": asdict(stepping), "sites": packed(sites.points)}
