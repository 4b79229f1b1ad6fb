"""A failed write leaves the old file, and nothing else."""

import errno
import os
import stat

import pytest

import hsgp_stan as hs
from hsgp_stan.output.storage import require_writable, write_atomically

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, modes and pipes")


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), hs.StorageError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_leaves_the_old_file(failure, raised, small_fit, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    path = write_atomically(tmp_path / "fit.nc", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        small_fit.save(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("attempt", [require_writable, lambda path: write_atomically(path, "")])
def test_unusable_paths_are_explained(attempt, tmp_path):
    with pytest.raises(hs.StorageError, match="Create its folder"):
        attempt(tmp_path / "absent" / "fit.nc")
    with pytest.raises(hs.StorageError, match="It is a folder"):
        attempt(tmp_path)


@posix
def test_links_and_modes_are_kept(tmp_path):
    real, link = write_atomically(tmp_path / "real", "old"), tmp_path / "link"
    real.chmod(0o600)
    link.symlink_to(real)
    write_atomically(link, "größe")
    assert link.is_symlink()
    assert real.read_text(encoding="utf-8") == "größe"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, "through")
        assert reader.read() == b"through"
