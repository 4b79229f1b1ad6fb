"""A posterior as ArviZ's DataTree."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hsgp_stan.data.zones import in_utc, zone_of
from hsgp_stan.posterior.draws import Posterior
from hsgp_stan.support.arrays import Array
from hsgp_stan.terms.priors import Variable

if TYPE_CHECKING:
    import xarray as xr


def tree_name(name: str) -> str:
    """Returns a name that a DataTree accepts: "/" marks a path, so the division slash stands in."""
    return name.replace("/", "\N{DIVISION SLASH}")


def build_tree(
    posterior: Posterior, frame: pd.DataFrame | None, max_treedepth: int | None
) -> "xr.DataTree":
    """Builds ArviZ's DataTree of the draws, the sampler's statistics and the data.

    The data groups are left out for a frame that was never collected.
    """
    import xarray as xr

    spec, stats = posterior.spec, dict(posterior.stats)
    if "tree_depth" in stats and max_treedepth:
        stats["reached_max_treedepth"] = stats["tree_depth"] >= max_treedepth
    groups = {
        "posterior": draws_group(posterior),
        "sample_stats": _group(posterior, ((Variable(name), one) for name, one in stats.items())),
    }
    if frame is not None:
        rows = {"row": _storable_labels(frame)}
        observed = {row_variable(spec.response.name): ("row", spec.response.outcome(frame).y)}
        others = (name for name in frame.columns if name != spec.response.name)
        constant = {row_variable(name): _along_rows(frame[name]) for name in others}
        groups["observed_data"] = xr.Dataset(observed, rows)
        groups["constant_data"] = xr.Dataset(constant, rows)
    return xr.DataTree.from_dict(groups)


def draws_group(posterior: Posterior) -> "xr.Dataset":
    """Returns the draws of every variable as one of ArviZ's groups."""
    return _group(posterior, ((v, posterior.draws[v.name]) for v in posterior.spec.variables))


def log_prior_group(posterior: Posterior) -> "xr.Dataset":
    """Returns the log prior density of each free parameter's draws, on its own scale.

    A horseshoe's local scales are left out. Like group effects they are a level of the
    hierarchy, and a sensitivity analysis scales only the priors at its top.
    """
    draws, densities = posterior.draws, []
    for parameter in posterior.spec.parameters:
        if parameter.n_free and not parameter.is_local:
            density = parameter.log_prior(draws)
            densities.append(
                (Variable(parameter.reported.name, parameter.axes[: density.ndim - 2]), density)
            )
    return _group(posterior, densities)


def _group(posterior: Posterior, draws: Iterable[tuple[Variable, Array]]) -> "xr.Dataset":
    import xarray as xr

    sample = dict(zip(("chain", "draw"), map(range, posterior.shape), strict=True))
    variables = {}
    coords: dict[str, Any] = dict(sample)
    for variable, values in draws:
        axes = {tree_name(axis.name): list(axis.labels) for axis in variable.axes}
        variables[tree_name(variable.name)] = ((*sample, *axes), values)
        coords |= axes
    attrs = {"inference_library": "hsgp_stan", "sample_dims": list(sample)}
    return xr.Dataset(variables, coords, attrs)


def by_row(
    posterior: Posterior,
    draws: Array,
    frame: pd.DataFrame,
    name: str,
    categories: Sequence[Any] = (),
) -> "xr.DataArray":
    """Labels draws of shape (draws of all chains, rows) by chain, draw, row and any category."""
    import xarray as xr

    chains, per_chain = posterior.shape
    coords: dict[str, Any] = {
        "chain": range(chains),
        "draw": range(per_chain),
        "row": row_labels(frame),
    }
    if categories:
        coords["category"] = list(categories)
    shaped = draws.reshape([len(labels) for labels in coords.values()])
    return xr.DataArray(shaped, coords, tuple(coords), name=row_variable(name))


def by_key(
    posterior: Posterior,
    draws: Array,
    keys: pd.DataFrame,
    name: str,
    categories: Sequence[Any] = (),
) -> "xr.DataArray":
    """Labels draws of shape (draws of all chains, rows of `keys`, categories or 1) by the keys.

    One column of keys names its dimension. Several index the dimension "group" together.
    """
    import xarray as xr

    labelled = by_row(posterior, draws, keys, name, categories).drop_vars("row")
    if keys.columns.empty:
        return labelled.squeeze("row")
    taken = {"chain", "draw", "row", "category", *["group"] * (keys.shape[1] > 1)}
    index = pd.MultiIndex.from_arrays(
        [keys[column].to_numpy() for column in keys],
        names=[column + "_" * (column in taken) for column in keys],
    )
    if index.nlevels == 1:
        (column,) = index.names
        return labelled.rename(row=column).assign_coords({column: index.get_level_values(0)})
    coordinates = xr.Coordinates.from_pandas_multiindex(index, "group")
    return labelled.rename(row="group").assign_coords(coordinates)


def row_labels(frame: pd.DataFrame) -> Array:
    """Returns the frame's index as one label for each row."""
    index = frame.index
    return index.to_flat_index().map(str).to_numpy() if index.nlevels > 1 else index.to_numpy()


def _storable_labels(frame: pd.DataFrame) -> tuple[str, Array, dict[str, str]]:
    """Returns the rows' labels in a type of netCDF: zoned times in UTC, and objects as text."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return _along_rows(frame.index.to_series())
    labels = row_labels(frame)
    if labels.dtype.kind not in "biufmM":
        labels = np.array([str(label) for label in labels], dtype=object)
    return "row", labels, {}


def row_variable(name: str) -> str:
    """Returns the name for a variable along the dimension "row", which must differ from it."""
    return "row_" if name == "row" else tree_name(name)


def _along_rows(column: pd.Series) -> tuple[str, Array, dict[str, str]]:
    """Returns a column as a variable. netCDF has no zoned type, so such times are put in UTC."""
    is_text, zone = isinstance(column.dtype, pd.CategoricalDtype), zone_of(column)
    values = column.to_numpy(dtype=str) if is_text else in_utc(column).to_numpy()
    return "row", values, {"time_zone": zone} if zone else {}
