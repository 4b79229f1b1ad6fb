"""ArviZ's groups in a form that netCDF can hold, and that other programs can open."""

from typing import TYPE_CHECKING

import numpy as np

from hsgp_stan.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


def portable(group: "xr.Dataset") -> "xr.Dataset":
    """Labels that netCDF has no type for become text. Loading a fit never reads them."""
    import xarray as xr

    variables = {}
    for name, variable in group.variables.items():
        values = variable.to_numpy()
        if values.dtype.kind not in "biufmM" or _has_remote_dates(values):
            values = np.array([_printable(value) for value in values], dtype=object)
        variables[_printable(name)] = (tuple(map(_printable, variable.dims)), values)
    return xr.Dataset(variables, attrs=group.attrs)


def _has_remote_dates(values: Array) -> bool:
    """xarray opens dates as nanoseconds, which reach 292 years from 1970."""
    if values.dtype.kind != "M":
        return False
    return bool((abs(values[~np.isnat(values)].astype("M8[Y]").astype(int)) > 290).any())


def _printable(value: object) -> str:
    """HDF5 takes UTF-8 without NUL, and reads the name "." as the group itself."""
    text = str(value).encode("utf-8", "replace").decode().replace("\0", "?")
    return "\N{ONE DOT LEADER}" if text == "." else text
