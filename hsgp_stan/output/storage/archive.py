"""The netCDF file: ArviZ's groups, and a group of ours with one JSON record and its arrays.

The record refers to an array by its path, type and checksum. Reading follows those references
with h5py alone, so it depends on no convention of xarray's or ArviZ's, and notices any damage.
"""

import io
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hsgp_stan.errors import HsgpError, StorageError
from hsgp_stan.output.storage.atomic import FilePath, as_path
from hsgp_stan.output.storage.portable import portable
from hsgp_stan.support.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 2
"""Raise it for any change that would mislead an older reader, and add a migration."""

Json: TypeAlias = dict[str, Any]

_FORMAT_ATTRIBUTE, _GROUP = "hsgp_stan_format", "hsgp_stan"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_WORTH_COMPRESSING = 4096
"""Bytes. The index of a compressed variable takes half as much."""


class ArchiveWriter:
    """A saved fit in the making: the arrays of a record, beside a tree that other programs read."""

    def __init__(self, tree: "xr.DataTree") -> None:
        self._groups = {name: portable(node.to_dataset()) for name, node in tree.children.items()}
        self._arrays: dict[str, Array] = {}

    def keep(self, array: Array, twin: tuple[str, str] | None = None) -> Json:
        """Stores an array and returns a reference to it for the record.

        `twin` is a group and a variable that may already hold it.
        """
        plain = array.view(np.int64) if array.dtype.kind in "mM" else array
        if twin and self._holds(*twin, plain):
            path = "/".join(twin)
        else:
            name = f"array_{len(self._arrays)}"
            self._arrays[name], path = plain, f"{_GROUP}/{name}"
        # BLAS rounds by the order of the axes in memory, and predictions must not change by a bit.
        layout = np.argsort(-np.abs(array.strides), kind="stable")
        return {"path": path, "dtype": array.dtype.str, "layout": layout, "crc32": _checksum(array)}

    def finish(self, record: Json) -> memoryview:
        """Returns the bytes of the whole file.

        It is built in memory, since HDF5 does not survive a full disk.
        """
        import xarray as xr

        text = np.frombuffer(json.dumps(record, default=_plain_number).encode(), np.uint8)
        own = xr.Dataset(
            {
                name: ([f"axis_{at}_of_{n}" for at, n in enumerate(array.shape)], array)
                for name, array in (self._arrays | {"record": text}).items()
            },
            attrs={"record_crc32": _checksum(text)},
        )
        for variable in own.variables.values():
            if variable.nbytes > _WORTH_COMPRESSING:
                variable.encoding = {"zlib": True, "complevel": 1, "shuffle": True}
        root = xr.Dataset(attrs={_FORMAT_ATTRIBUTE: FORMAT})
        buffer = io.BytesIO()
        tree = xr.DataTree.from_dict({"/": root, **self._groups, _GROUP: own})
        tree.to_netcdf(buffer, engine="h5netcdf")
        return buffer.getbuffer()

    def _holds(self, group: str, name: str, array: Array) -> bool:
        variables = self._groups[group].data_vars
        return name in variables and np.array_equal(variables[name], array, equal_nan=True)


class ArchiveReader:
    """The record of an open file, and the arrays that it refers to."""

    def __init__(self, file: Any) -> None:
        if _FORMAT_ATTRIBUTE not in file.attrs:
            raise _foreign()
        if (found := int(np.ravel(file.attrs[_FORMAT_ATTRIBUTE])[0])) > FORMAT:
            raise StorageError(
                f"It has format {found}, from a newer release; this one reads up to format "
                f"{FORMAT}. Upgrade hsgp-stan."
            )
        self._file, self.format = file, found
        checksum = np.ravel(file[_GROUP].attrs["record_crc32"])[0]
        text = self.fetch({"path": f"{_GROUP}/record", "dtype": "|u1", "crc32": checksum})
        self.record: Json = json.loads(text.tobytes())

    def fetch(self, reference: Mapping[str, Any]) -> Array:
        """Reads the array that a reference points to, and checks that it is undamaged."""
        array = self._file[reference["path"]][()].astype(reference["dtype"], copy=False)
        if _checksum(array) != reference["crc32"]:
            raise ValueError(f"{reference['path']} has changed since it was saved")
        layout = reference.get("layout", [0])
        return np.ascontiguousarray(array.transpose(layout)).transpose(np.argsort(layout))


@contextmanager
def opened(path: FilePath) -> Iterator[ArchiveReader]:
    """Opens a saved fit for reading.

    Whatever goes wrong inside becomes a `StorageError` that names the file.
    """
    import h5py

    source = as_path(path)
    try:
        content = source.read_bytes()
    except OSError as error:
        raise StorageError(f"Cannot load {source}. {error.strerror}. Check the path.") from None
    try:
        if not content.startswith(_HDF5_SIGNATURE):
            raise _foreign()
        with h5py.File(io.BytesIO(content)) as file:
            yield ArchiveReader(file)
    except HsgpError as error:
        raise StorageError(f"Cannot load {source}. {error}") from None
    except Exception as error:  # HDF5 reports damage through most of Python's exceptions.
        raise StorageError(
            f"Cannot load {source}. It is damaged or incomplete ({error}). "
            "Copy it again, or fit the model again."
        ) from error


def _foreign() -> StorageError:
    return StorageError("It is not a saved fit. Give a file that fit.save or hsgp-stan fit wrote.")


def _checksum(array: Array) -> int:
    return zlib.crc32(array.tobytes())


def _plain_number(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else float(value)
