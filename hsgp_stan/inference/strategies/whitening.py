"""The changes of variables of an arrangement, as Stan text and data."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.linear.quadratic import Quadratic
from hsgp_stan.inference.strategies.arrangement import Arrangement
from hsgp_stan.inference.strategies.cholesky import CholeskyMap, cholesky_maps, without
from hsgp_stan.inference.strategies.likelihoods import Codes, packing, pairs
from hsgp_stan.inference.strategies.low_rank import low_rank_map
from hsgp_stan.inference.strategies.spectral import spectral_map, stan_features
from hsgp_stan.inference.strategies.triangular import triangular_map
from hsgp_stan.stan.fragments import Fragment, render
from hsgp_stan.stan.names import Names
from hsgp_stan.stan.program import stacked
from hsgp_stan.terms import Term


def changes_of_variables(
    arrangement: Arrangement, codes: Codes, names: Names, pilot: Pilot
) -> Iterator[Fragment]:
    """Yields the maps from the parameters that NUTS moves to the weights, in the order of use."""
    sigma = pilot.quadratic.sigma
    if sigma is not None and len(arrangement.plain) < len(arrangement.sampled):
        yield render("strategies/pilot_sigma", {"pilot_sigma": sigma})
    quadratic = without(pilot, arrangement.cholesky + arrangement.by_level)
    if arrangement.triangular:
        yield _triangular(arrangement, codes, pilot, quadratic)
    if arrangement.low_rank:
        yield _low_rank(arrangement, codes, pilot, quadratic)
    for whitening in cholesky_maps(arrangement, pilot):
        if whitening.term.has_sparse_prior:
            yield _spectral(whitening, codes, names, pilot)
        else:
            yield _cholesky(whitening, codes, names, has_sigma=sigma is not None)


def noise_of(term: Term, names: Names) -> str:
    """Returns the identifier of the parameter that the Cholesky map turns into a term's weights."""
    return names.private(term.label, "noise")


def _low_rank(
    arrangement: Arrangement, codes: Codes, pilot: Pilot, quadratic: Quadratic
) -> Fragment:
    others = arrangement.triangular + arrangement.plain
    seen = low_rank_map(pilot, arrangement, quadratic)
    rank, count = seen.design.shape
    data: dict[str, Any] = {"M_low_rank": count, "pilot_rank": rank}
    data |= {"pilot_design": seen.design, "pilot_response": seen.response}
    data |= pairs("pilot", rank)
    if others:
        data |= {"M_others": seen.shift.shape[1], "pilot_shift": seen.shift}
    return render(
        "strategies/low_rank",
        data,
        parts=packing(arrangement.low_rank, codes),
        scale=stacked([str(codes[term].scale) for term in arrangement.low_rank]),
        others=stacked([codes[term].weights for term in others]) if others else None,
        has_sigma=pilot.quadratic.sigma is not None,
    )


def _triangular(
    arrangement: Arrangement, codes: Codes, pilot: Pilot, quadratic: Quadratic
) -> Fragment:
    whitening = triangular_map(arrangement, pilot.conditional, quadratic.information)
    data = {f"pilot_{name}": value for name, value in asdict(whitening).items()}
    rows, columns = whitening.coupling.shape
    data |= {"M_whitened": len(whitening.target), "M_following": rows, "M_sampled": columns}
    plain = [codes[term].weights for term in arrangement.plain]
    return render(
        "strategies/triangular",
        data,
        parts=packing(arrangement.triangular, codes),
        scale=stacked([str(codes[term].scale) for term in arrangement.triangular]),
        plain=stacked(plain) if plain else "zeros_vector(0)",
        has_sigma=pilot.quadratic.sigma is not None,
    )


def _spectral(whitening: CholeskyMap, codes: Codes, names: Names, pilot: Pilot) -> Fragment:
    term, v = whitening.term, names.scope(f"{whitening.term.label}_pilot")
    found, features = spectral_map(whitening, pilot), stan_features(term, names)
    data: dict[str, Any] = {v.axes: found.axes, v.from_data: found.from_data, v.pull: found.pull}
    data |= {v.features: len(features) + 1, v.from_prior: found.from_prior}
    earlier = [codes[other].weights for other in whitening.dense_terms]
    if earlier:
        data |= {v.earlier: found.coupling.shape[1], v.coupling: found.coupling}
    return render(
        "strategies/spectral",
        data,
        v=v,
        noise=noise_of(term, names),
        code=codes[term],
        earlier=stacked(earlier) if earlier else None,
        features=features,
        has_sigma=pilot.quadratic.sigma is not None,
    )


def _cholesky(whitening: CholeskyMap, codes: Codes, names: Names, has_sigma: bool) -> Fragment:
    term, blocks, links = whitening.term, whitening.information, whitening.indexed_coupling
    v = names.scope(f"{term.label}_pilot")
    data: dict[str, Any] = {v.block: blocks.shape[1], v.pull: whitening.pull}
    data[v.information] = blocks.reshape(len(blocks), -1) if term.indexed_by else blocks[0]
    if term.indexed_by:
        data[v.levels] = len(blocks)
    dense = indexed = None
    if whitening.dense_terms:
        dense = stacked([codes[other].weights for other in whitening.dense_terms])
        data |= {v.earlier: whitening.dense_coupling.shape[1], v.coupling: whitening.dense_coupling}
    if links.nnz:
        indexed = stacked([codes[other].weights for other in whitening.indexed_terms])
        data |= {v.links: links.nnz, v.link_values: links.data}
        data |= {v.link_columns: links.indices + 1, v.link_starts: links.indptr + 1}
    context = {"code": codes[term], "dense": dense, "indexed": indexed, "has_sigma": has_sigma}
    return render("strategies/cholesky", data, v=v, noise=noise_of(term, names), **context)
