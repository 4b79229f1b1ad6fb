"""The distributions that a prior may name, and how a prior is read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import exp, log, log1p

from hsgp_stan.errors import PriorError, look_up
from hsgp_stan.support.arrays import Array

Interval = tuple[float, float]
REALS: Interval = (-np.inf, np.inf)
POSITIVE: Interval = (0.0, np.inf)


@dataclass(frozen=True)
class Distribution:
    """A kind of prior: Stan's argument names, the log density up to a constant, and the support."""

    arguments: str
    log_density: Callable[..., Array]
    support: Callable[..., Interval] = lambda *_: POSITIVE


def _shifted(kernel: Callable[..., Array], shape: str = "") -> Distribution:
    """Returns a location-scale family. Its log scale stays in, as it may depend on `sigma`."""
    return Distribution(
        f"{shape} mu sigma",
        lambda x, *args: kernel((x - args[-2]) / args[-1], *args[:-2]) - log(args[-1]),
        lambda *_: REALS,
    )


DISTRIBUTIONS = {
    "normal": _shifted(lambda z: -0.5 * z**2),
    "student_t": _shifted(lambda z, nu: -0.5 * (nu + 1) * log1p(z**2 / nu), "nu"),
    "cauchy": _shifted(lambda z: -log1p(z**2)),
    "double_exponential": _shifted(lambda z: -abs(z)),
    "logistic": _shifted(lambda z: -z - 2 * np.logaddexp(0, -z)),
    "gumbel": _shifted(lambda z: -z - exp(-z)),
    "lognormal": Distribution("mu sigma", lambda x, m, s: -log(x) - 0.5 * ((log(x) - m) / s) ** 2),
    "exponential": Distribution("beta", lambda x, b: -b * x),
    "gamma": Distribution("alpha beta", lambda x, a, b: (a - 1) * log(x) - b * x),
    "inv_gamma": Distribution("alpha beta", lambda x, a, b: -(a + 1) * log(x) - b / x),
    "weibull": Distribution("alpha sigma", lambda x, a, s: (a - 1) * log(x) - (x / s) ** a),
    "frechet": Distribution("alpha sigma", lambda x, a, s: -(a + 1) * log(x) - (x / s) ** -a),
    "rayleigh": Distribution("sigma", lambda x, s: log(x) - 0.5 * (x / s) ** 2),
    "chi_square": Distribution("nu", lambda x, nu: (nu / 2 - 1) * log(x) - x / 2),
    "inv_chi_square": Distribution("nu", lambda x, nu: -(nu / 2 + 1) * log(x) - 0.5 / x),
    "scaled_inv_chi_square": Distribution(
        "nu s", lambda x, nu, s: -(nu / 2 + 1) * log(x) - 0.5 * nu * s**2 / x
    ),
    "pareto": Distribution(
        "y_min alpha", lambda x, _, a: -(a + 1) * log(x), lambda low, _: (low, np.inf)
    ),
    "beta": Distribution(
        "alpha beta", lambda x, a, b: (a - 1) * log(x) + (b - 1) * log1p(-x), lambda *_: (0, 1)
    ),
    "uniform": Distribution("lower upper", lambda x, *_: 0 * x, lambda low, high: (low, high)),
    "lkj_corr": Distribution("eta", lambda x, eta: (eta - 1) * np.linalg.slogdet(x)[1]),
}
_SPELLINGS = {"lkj": "lkj_corr", "lkj_corr_cholesky": "lkj_corr"}
_ANY_SIGN = {"mu", "lower", "upper"}
_DIGITS = 10
_CALL = re.compile(r"(\w+)\s*\((.*)\)\s*(,\s*cent(?:red|ered))?\s*;?")
_ARGUMENT = re.compile(r"\s*(?:\[(?P<list>[^][]*)\]\s*|(?P<number>[^][,]*))(?P<end>,|\Z)")


@dataclass(frozen=True)
class Prior:
    """A distribution with its arguments, each a number or one number per element."""

    name: str
    arguments: tuple[Any, ...]
    times: str | None = None
    """The parameter that multiplies the last argument, a scale."""
    above: str | None = None
    """The parameter that this one must exceed."""
    is_centred: bool = False
    """Whether it is on a coefficient's value at the means of the columns, and not at zero."""

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.name]

    @property
    def support(self) -> Interval:
        return self.distribution.support(*self.arguments)

    def log_density(self, x: Array, multiplier: Array | float = 1.0) -> Array:
        """Returns the log density of each element, up to a constant.

        `multiplier` is the value of the parameter that `times` names.
        """
        return self.distribution.log_density(
            x, *self.arguments[:-1], self.arguments[-1] * multiplier
        )

    def text(self, digits: int = _DIGITS) -> str:
        """Writes the prior in Stan's notation, with a list for an argument that varies."""
        texts = [_numbers(argument, digits) for argument in self.arguments]
        call = f"{self.name}({', '.join(texts)}{f' * {self.times}' if self.times else ''})"
        call += ", centred" * self.is_centred
        return f"{call}, above {self.above}" if self.above else call

    def __str__(self) -> str:
        return self.text()


@dataclass(frozen=True)
class Fixed:
    """A parameter held at a value."""

    value: Array

    def __str__(self) -> str:
        return _numbers(self.value)


def parse_prior(given: object, depth: int = 2) -> Prior | Fixed:
    """Reads "normal(0, 1)", a number, or lists of either, up to `depth` deep, one per element."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, list | tuple) and given:
        if not depth:
            raise PriorError("The lists are nested too deeply. Give at most a list of lists.")
        return _stacked([parse_prior(entry, depth - 1) for entry in given])
    call = _CALL.fullmatch(given.strip()) if isinstance(given, str) else None
    if call is None:
        return Fixed(np.asarray(_number(given)))
    name, arguments = _SPELLINGS.get(call[1], call[1]), _arguments(call[2])
    if name == "constant" and call[3]:
        raise PriorError("A fixed value cannot be centred. Centre the columns with center().")
    if name == "constant" and len(arguments) == 1:
        return Fixed(np.asarray(arguments[0]))
    if name == "std_normal" and not arguments:
        name, arguments = "normal", (0.0, 1.0)
    return _checked(Prior(name, arguments, is_centred=bool(call[3])))


def _arguments(text: str) -> tuple[Any, ...]:
    """Reads numbers and lists of numbers, as in "3, 0, [1, 2]"."""
    arguments: list[Any] = []
    position, has_more = 0, bool(text.strip())
    while has_more:
        if (found := _ARGUMENT.match(text, position)) is None:
            raise _unreadable(text)
        if found["list"] is None:
            arguments.append(_number(found["number"]))
        else:
            arguments.append(np.array([_number(entry) for entry in found["list"].split(",")]))
        position, has_more = found.end(), bool(found["end"])
    return tuple(arguments)


def _checked(prior: Prior) -> Prior:
    expected = look_up("distribution", prior.name, DISTRIBUTIONS, PriorError).arguments.split()
    usage = f"{prior.name}({', '.join(expected)})"
    if len(prior.arguments) != len(expected):
        raise PriorError(f"{prior} has the wrong number of arguments. Write {usage}.")
    for name, argument in zip(expected, prior.arguments, strict=True):
        if name not in _ANY_SIGN and (least := np.min(argument)) <= 0:
            raise PriorError(f"{name} must be positive in {usage}, and {prior} has {least:g}.")
    if len({len(argument) for argument in prior.arguments if np.ndim(argument)}) > 1:
        raise PriorError(f"The lists in {prior} differ in length. Give one entry per element.")
    if any(map(np.ndim, prior.support)):
        raise PriorError(f"All elements share the limits of {usage}. Give a number for each limit.")
    return prior


def _stacked(entries: list[Prior | Fixed]) -> Prior | Fixed:
    values = [entry.value for entry in entries if isinstance(entry, Fixed)]
    if len(values) == len(entries) and len({value.shape for value in values}) == 1:
        return Fixed(np.array(values))
    priors = [entry for entry in entries if isinstance(entry, Prior)]
    alike = {(prior.name, prior.support, max(map(np.ndim, prior.arguments))) for prior in priors}
    if len(priors) < len(entries) or alike != {(priors[0].name, priors[0].support, 0)}:
        raise PriorError("A list must hold only numbers, or one distribution with one support.")
    if len({prior.is_centred for prior in priors}) > 1:
        raise PriorError("Either all priors of a list are centred, or none.")
    columns = np.array([prior.arguments for prior in priors]).T
    arguments = tuple(c if (c != c[0]).any() else float(c[0]) for c in columns)
    stacked = replace(priors[0], arguments=arguments)
    if any(map(np.ndim, stacked.arguments)) or stacked.name in ("uniform", "lkj_corr"):
        return stacked
    # One argument stays a list, so that its length can be checked against the parameter's.
    return replace(stacked, arguments=(*arguments[:-1], columns[-1]))


def _number(given: Any) -> float:
    try:
        number = np.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not np.isfinite(number):
        raise _unreadable(given)
    if number and not 1e-100 <= abs(number) <= 1e100:
        raise PriorError(
            f"{number:g} is too extreme to compute with. Keep sizes between 1e-100 and 1e100."
        )
    return number


def _unreadable(given: object) -> PriorError:
    return PriorError(
        f"Cannot read {given!r}. Write a distribution with finite numbers as its arguments, "
        'such as "normal(0, 1)", or a number to fix the parameter.'
    )


def _numbers(value: Any, digits: int = _DIGITS) -> str:
    distinct = np.unique(value)
    if distinct.size > 1:
        return f"[{', '.join(_numbers(entry, digits) for entry in value)}]"
    # Digits before the point are never rounded away.
    whole = len(f"{abs(distinct[0]):.0f}")
    return f"{distinct[0]:.{max(digits, whole if whole < 16 else 0)}g}"
