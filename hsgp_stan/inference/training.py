"""Trains the terms that need it, such as deep(). This comes before all else in a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.data import Table
from hsgp_stan.inference.adequacy import fallback_bases
from hsgp_stan.inference.hyperparameters.pilot import typical_values
from hsgp_stan.inference.likelihood.moments import centred_response
from hsgp_stan.spec import Spec
from hsgp_stan.support.algebra.products import dense
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term
from hsgp_stan.terms.term import Training

_TRAINING_ROWS = 200_000
"""The number of rows that a network sees of a table that is never collected."""
_MOST_COLUMNS = 100
"""The most columns of the other terms that training keeps. Each step solves for their weights."""


def train_terms(spec: Spec, table: Table, seed: int, progress: bool) -> Spec:
    """Trains each term that needs it, beside all others but those that are still untrained."""
    for term in spec.terms:
        if term.needs_training:
            frame = table.sample(_TRAINING_ROWS) if table.frame is None else table.frame
            others = replace(spec, terms=tuple(t for t in spec.terms if not t.needs_training))
            response, weights = centred_response(spec, frame)
            columns = _standard_design(others, frame)
            training = Training(table, frame, response, weights, columns, seed, progress)
            spec = spec.with_terms(term.trained(training))
    return spec


def _standard_design(spec: Spec, frame: pd.DataFrame) -> Array:
    """Returns the columns of most prior variance at typical values, for weights of unit sd."""
    values, columns = typical_values(spec), np.empty((len(frame), 0))
    for term in fallback_bases(spec).terms:
        # A coefficient with a prior that is not normal has no root, but must still be free.
        root = term.prior(values).root if term.is_random else _vague_root(term, spec, frame)
        own = term.design(frame) @ sparse.block_diag([*map(sparse.coo_array, root)], format="csr")
        columns = _largest(np.hstack([columns, _largest(own)]))
    return columns


def _vague_root(term: Term, spec: Spec, frame: pd.DataFrame) -> Array:
    y, design = centred_response(spec, frame)[0], dense(term.design(frame))
    squares = np.mean(design**2, axis=0)
    return np.sqrt(10 * np.mean(y**2) / np.where(squares > 0, squares, np.inf))[:, None, None]


def _largest(columns: Array | sparse.csr_array) -> Array:
    kept = np.argsort(-(columns * columns).sum(axis=0), kind="stable")[:_MOST_COLUMNS]
    return dense(columns[:, kept])
