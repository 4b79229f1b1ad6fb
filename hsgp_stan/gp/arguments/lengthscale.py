"""The prior of a lengthscale: the default, `lengthscale=`, and the order of twin processes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hsgp_stan.errors import PriorError
from hsgp_stan.formula.arguments import Arguments, is_number
from hsgp_stan.formula.design import Numeric
from hsgp_stan.gp.arguments.domain import _days
from hsgp_stan.gp.process import Process
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.context import Context
from hsgp_stan.terms.priors import Axis, Fixed, Parameter, Prior, lengthscale_prior

_SHAPE, _MEAN = 3, 0.3
"""The default is a gamma prior with this shape, and a mean of this share of the input's range."""
_TWIN_STEP = 4.0
"""Each twin's default prior is this many times shorter than that of the one before it."""
_NARROWEST = 1.001
_USAGE = (
    "lengthscale takes a positive number to fix it at, a range (low, high), or one such range "
    "for each input."
)


@dataclass(frozen=True)
class Extent:
    """Each input's spacing and range: the scales between which data can inform a lengthscale."""

    spacing: Array
    range: Array

    @classmethod
    def of(cls, inputs: Sequence[Numeric]) -> Self:
        return cls(
            np.array([part.summary.spacing for part in inputs]),
            np.array([part.summary.high - part.summary.low for part in inputs]),
        )


def bind_lengthscale(
    default: Parameter, arguments: Arguments, context: Context, in_days: Sequence[bool]
) -> Parameter:
    """Returns a lengthscale with the prior of `lengthscale=`, of `priors=`, or else the default.

    `in_days` says, for each input with a lengthscale of its own, whether it takes durations.
    """
    given = arguments.value("lengthscale")
    if given is None:
        return context.priors.settle(default)
    if default.name in context.priors:
        raise PriorError(
            f"{default.name} has both lengthscale= in the formula and an entry in priors. "
            "Give only one of them."
        )
    if not isinstance(given, tuple):
        value = _length(arguments, given, all(in_days))
        return replace(default, prior=Fixed(np.asarray(value)), is_default=False, typical=value)
    is_nested = any(isinstance(entry, tuple) for entry in given)
    pairs = given if is_nested else (given,)
    is_one_each = len(pairs) == len(in_days)
    if (is_nested and not is_one_each) or not all(map(_is_pair, pairs)):
        raise arguments.error("lengthscale", _USAGE)
    ends = [
        [_length(arguments, end, takes_days) for end in pair]
        for pair, takes_days in zip(pairs, in_days if is_one_each else [all(in_days)], strict=True)
    ]
    low, high = np.squeeze(ends).T
    if np.any(high < _NARROWEST * low):
        raise arguments.error(
            "lengthscale",
            "The low end of lengthscale must come first, and lie below the high end. To fix the "
            "lengthscale, give one number.",
        )
    prior, typical = lengthscale_prior(low, high), np.sqrt(low) * np.sqrt(high)
    return replace(default, prior=prior, is_default=False, typical=typical)


def default_lengthscale(name: str, axes: tuple[Axis, ...], extent: Extent) -> Parameter:
    """Returns a lengthscale with its default prior.

    The light right tail keeps the box small. The left tail is a power law, so that a weakly
    informed effect stays smooth, and yet clear detail at any scale can outweigh the prior.
    """
    # With two distinct values the spacing is the whole range, which would leave no room.
    finest = np.minimum(np.maximum(extent.spacing, extent.range / 100), extent.range / 2)
    prior = Prior("gamma", (_SHAPE, _SHAPE / (_MEAN * extent.range)))
    return Parameter(name, axes, prior=prior, typical=np.sqrt(finest) * np.sqrt(extent.range))


def ordered_twins(processes: Sequence[Process]) -> list[Process]:
    """Returns the twins among these processes, with priors that keep the longest first.

    Twins differ in nothing but their basis and have default lengthscale priors, so the posterior
    would otherwise have a mode for each order of them.
    """
    alike: dict[Hashable, list[Process]] = {}
    for term in processes:
        if term.lengthscale.is_default and term.has_plain_inputs and term.latent is term:
            kernel = term.kernel_at({shape.name: shape.typical for shape in term.shapes.values()})
            variables = tuple(part.name for part in term.variables)
            form = (kernel, term.period, term.is_pure_interaction, term.lengthscale.shape)
            alike.setdefault((term.predictor, variables, form), []).append(term)
    return [
        replace(term, lengthscale=_at_rank(twins, rank))
        for twins in alike.values()
        if len(twins) > 1
        for rank, term in enumerate(twins)
    ]


def _at_rank(twins: Sequence[Process], rank: int) -> Parameter:
    lengthscale = twins[rank].lengthscale
    assert isinstance(lengthscale.prior, Prior)
    shape, rate = lengthscale.prior.arguments
    above = twins[rank + 1].lengthscale.name if rank + 1 < len(twins) else None
    return replace(
        lengthscale,
        prior=replace(lengthscale.prior, arguments=(shape, rate * _TWIN_STEP**rank), above=above),
        typical=lengthscale.typical * _TWIN_STEP ** (1 - rank),
    )


def _is_pair(entry: object) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2


def _length(arguments: Arguments, given: Any, takes_days: bool) -> float:
    if isinstance(given, str) and takes_days:
        given = _days(arguments, "lengthscale", given, is_date=False)
    if not (is_number(given) and 1e-100 < given < 1e100):
        durations = " For dates it is in days, or a duration such as '60d'." * takes_days
        raise arguments.error("lengthscale", _USAGE + durations)
    return float(given)
