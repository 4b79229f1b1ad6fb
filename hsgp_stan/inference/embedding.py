"""Training the networks of deep() terms, which comes before all else in a fit."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from hsgp_stan.data import Table
from hsgp_stan.gp.bases.deep.network import Network
from hsgp_stan.gp.bases.deep.term import DeepGp, feature_matrix
from hsgp_stan.gp.bases.deep.training import train
from hsgp_stan.inference.adequacy import fallback_bases
from hsgp_stan.inference.solvers.pilot import typical_values
from hsgp_stan.inference.solvers.statistics import centred_response
from hsgp_stan.spec import Spec
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms import Term
from hsgp_stan.terms.term import dense

_SAMPLE_ROWS = 200_000
"""What a network sees of a table that is never collected."""
_MOST_COLUMNS = 100
"""Of the other terms. Every step of the training solves for their weights."""


def train_networks(spec: Spec, table: Table, seed: int, progress: bool) -> Spec:
    """Each network is trained beside all other terms but the networks that come after it."""
    for term in spec.terms:
        if isinstance(term, DeepGp) and _is_untrained(term):
            spec = spec.with_terms(_trained(term, spec, table, seed, progress))
    return spec


def _is_untrained(term: Term) -> bool:
    return isinstance(term, DeepGp) and term.network is None


def _trained(term: DeepGp, spec: Spec, table: Table, seed: int, progress: bool) -> DeepGp:
    frame = table.sample(_SAMPLE_ROWS) if table.frame is None else table.frame
    others = replace(spec, terms=tuple(t for t in spec.terms if not _is_untrained(t)))
    x, fixed = feature_matrix(term.features, frame), _standard_design(others, frame)
    y, weights = centred_response(spec, frame)
    result = train(
        x,
        y,
        fixed_design=fixed,
        fixed_scale=np.ones(fixed.shape[1]),
        row_weights=weights,
        layers=term.layers,
        dim=len(term.inputs),
        m=term.basis.counts[0],
        seed=seed,
        progress=progress,
    )
    farthest = partial(_farthest, term, result.network)
    half_range = table.reduce(farthest, lambda a, b: np.maximum(a, b))
    return replace(
        term.embedded_by(result.network, half_range),
        basis=replace(term.basis, anchor=result.lengthscale),
        sd=replace(term.sd, typical=result.sd),
        lengthscale=replace(term.lengthscale, typical=result.lengthscale.squeeze()),
    )


def _farthest(term: DeepGp, network: Network, frame: pd.DataFrame) -> Array:
    return np.abs(network.embed(feature_matrix(term.features, frame))).max(axis=0, initial=1)


def _standard_design(spec: Spec, frame: pd.DataFrame) -> Array:
    """The columns of most prior variance at typical hyperparameters, for weights of unit sd."""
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
