"""ArviZ's groups in a form that netCDF can hold, and that other programs can open."""

from typing import TYPE_CHECKING

import numpy as np

from hsgp_stan.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


def portable(group: "xr.Dataset") -> "xr.Dataset":
    """Returns the group with text for the labels that netCDF has no type for.

    Loading a fit never reads them.
    """
    import xarray as xr

    variables = {}
    for name, variable in group.variables.items():
        values = variable.to_numpy()
        if values.dtype.kind not in "biufmM" or _has_remote_dates(values):
            values = np.array([_printable(value) for value in values], dtype=object)
        variables[_printable(name)] = (
            tuple(map(_printable, variable.dims)),
            values,
            variable.attrs,
        )
    return xr.Dataset(variables, attrs=group.attrs)


def _has_remote_dates(values: Array) -> bool:
    """Says whether a date is too far from 1970 for xarray, whose nanoseconds reach 292 years."""
    if values.dtype.kind != "M":
        return False
    return bool((abs(values[~np.isnat(values)].astype("M8[Y]").astype(int)) > 290).any())


def _printable(value: object) -> str:
    """Returns text that HDF5 can hold: UTF-8 without NUL, and not ".", which names the group."""
    text = str(value).encode("utf-8", "replace").decode().replace("\0", "?")
    return "\N{ONE DOT LEADER}" if text == "." else text
