"""Gaussian processes in Bayesian models, from a formula to a fast Stan program."""

import sys

from hsgp_stan import datasets
from hsgp_stan.comparison import compare
from hsgp_stan.data import read_table
from hsgp_stan.errors import (
    AdequacyWarning,
    DataError,
    DataWarning,
    EngineError,
    EngineWarning,
    FormulaError,
    HsgpError,
    PriorError,
    SamplingWarning,
    StorageError,
)
from hsgp_stan.fitted import Fit, load
from hsgp_stan.gp.recommendation import recommend_basis
from hsgp_stan.inference import adequacy, strategies
from hsgp_stan.model import Model, fit
from hsgp_stan.output import storage

__version__ = "0.2.0"

__all__ = [
    "AdequacyWarning",
    "DataError",
    "DataWarning",
    "EngineError",
    "EngineWarning",
    "Fit",
    "FormulaError",
    "HsgpError",
    "Model",
    "PriorError",
    "SamplingWarning",
    "StorageError",
    "compare",
    "datasets",
    "fit",
    "load",
    "read_table",
    "recommend_basis",
]

# Older programs import the classes that a fit returns, and its reader, from here.
sys.modules.update(
    {
        "hsgp_stan.adequacy": adequacy,
        "hsgp_stan.storage": storage,
        "hsgp_stan.strategies": strategies,
    }
)


def __dir__() -> list[str]:
    """Keeps the private modules out of an editor's completions."""
    return [*__all__, "__version__"]
