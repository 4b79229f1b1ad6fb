"""Exceptions and warnings, and the phrases that their messages share."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from inspect import currentframe
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from hsgp_stan.spelling import meant

T = TypeVar("T")

_PACKAGE = Path(__file__).parent
_MOST_CHOICES = 20


class HsgpError(Exception):
    """Base of every error that hsgp_stan raises on purpose."""


class FormulaError(HsgpError):
    """A formula cannot be read, or asks for something that does not exist."""


class DataError(HsgpError):
    """The data cannot be read, or do not suit the model."""


class PriorError(HsgpError):
    """A prior cannot be read, or matches no parameter."""


class EngineError(HsgpError):
    """Stan is missing or has failed."""


class StorageError(HsgpError):
    """A result cannot be written, or a saved fit cannot be read."""


class DataWarning(UserWarning):
    """Rows were left out, a reading rests on a guess, or the data may not be what was meant."""


class SamplingWarning(UserWarning):
    """The sampler's draws may not represent the posterior."""


class AdequacyWarning(UserWarning):
    """A basis may not represent its Gaussian process."""


class EngineWarning(UserWarning):
    """CmdStan could not be used, so stanli ran in its place."""


def warn(message: str, category: type[Warning]) -> None:
    """Warns from the caller's own line, however deep in the package the cause was found."""
    frame, level = currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def numerically_guarded(error: type[HsgpError] = HsgpError) -> Iterator[None]:
    """Silences floating-point warnings, and turns a failure of the linear algebra into `error`."""
    try:
        with np.errstate(all="ignore"):
            yield
    # LAPACK's failures, and SciPy's refusals of values that are not finite, are ValueErrors.
    except (ValueError, ArithmeticError):
        raise error(
            "The computation broke down in rounding error. That happens when the noise is tiny "
            "beside the signal, or when a prior or a column is on a far larger scale than the "
            "rest: check any fixed values and priors, and look for extreme rows."
        ) from None


def rounded(value: float, digits: int = 2) -> float:
    """Rounds a number to its first digits, so that format "g" writes 480 and not 4.8e+02."""
    return float(f"{value:.{digits}g}")


def about(seconds: float) -> str:
    """Returns an estimate of a time in words, as in "about 3 minutes"."""
    units = (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1))
    name, length = next((one for one in units if seconds >= 2 * one[1]), units[-1])
    return f"about {max(rounded(seconds / length, 1), 2):,.0f} {name}s"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Returns the first few items, joined by commas, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def describe_rows(index: pd.Index, at_fault: np.ndarray) -> str:
    """Names the first rows at fault by their labels, as in "rows 3, 17, 20 and 4 more"."""
    labels = index[at_fault]
    rest = f" and {len(labels) - 3:,} more" if len(labels) > 3 else ""
    return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels[:3])}{rest}"


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Returns the message for a name that matches nothing: what it misspells, then the choices."""
    choices = list(known)
    guess = meant(str(name), choices)
    asked = "" if guess is None else f" Did you mean {guess!r}?"
    if len(choices) > _MOST_CHOICES:
        # Not all are shown, so the most similar come first.
        similar = difflib.get_close_matches(str(name), choices, _MOST_CHOICES // 4)
        choices = list(dict.fromkeys([*similar, *choices]))
    shown = listing(choices, _MOST_CHOICES) or "nothing"
    return f"Unknown {kind} {name!r}.{asked} Choose from: {shown}."


def look_up(
    kind: str, name: object, table: Mapping[str, T], error: type[HsgpError] = HsgpError
) -> T:
    """Returns `table[name]`, or raises an error that says what it may misspell."""
    if not isinstance(name, str) or name not in table:
        raise error(unknown(kind, name, table))
    return table[name]
