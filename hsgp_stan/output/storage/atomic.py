"""Writing a file so that it is either the old one or the new one, whatever happens."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from hsgp_stan.errors import StorageError

FilePath: TypeAlias = str | os.PathLike[str]

_REMEDIES = {
    errno.ENOENT: "Create its folder first.",
    errno.EISDIR: "Name a file in it.",
    errno.ENOSPC: "Free some space, or choose another place.",
}


def as_path(path: FilePath) -> Path:
    """Returns the user's path with `~` expanded, or raises an error if it is no path."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise StorageError(f"Cannot use {path!r} as a path. Give the name of a file.")
    return Path(os.path.expanduser(path))


def write_atomically(path: FilePath, content: bytes | memoryview | str) -> Path:
    """Writes a file so that a failure leaves the old one whole.

    It writes beside the file, flushes to the disk, and renames. Text is written as UTF-8.
    """
    target = as_path(path)
    if isinstance(content, str):
        content = content.encode("utf-8", "replace")
    with _explained(target):
        if _is_stream(target):
            target.write_bytes(content)
            return target
        real = Path(os.path.realpath(target))  # A link stays a link.
        with _scratch_beside(real) as scratch:
            with scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # There is no old file, or the file system has no modes.
                shutil.copymode(real, scratch)
            os.replace(scratch, real)
        _sync_folder(real.parent)
    return target


def require_writable(path: FilePath) -> None:
    """Raises now the error that `write_atomically` would raise after a long computation."""
    target = as_path(path)
    with _explained(target):
        if not _is_stream(target):
            with _scratch_beside(Path(os.path.realpath(target))):
                pass


def _is_stream(path: Path) -> bool:
    """Says whether the path is a terminal, a pipe or the null device, which a rename destroys."""
    return path.is_char_device() or path.is_fifo()


@contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    if path.is_dir():
        raise OSError(errno.EISDIR, "It is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "It is read-only")
    scratch = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.part")
    scratch.touch(exist_ok=False)
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has seen enough, which is no fault of the path.
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Choose another place.")
        raise StorageError(f"Cannot write {path}. {error.strerror or error}. {remedy}") from None


def _sync_folder(folder: Path) -> None:
    """Make the rename itself survive a power cut, on systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
