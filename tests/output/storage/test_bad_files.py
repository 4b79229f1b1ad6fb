"""A file that is not a whole saved fit is refused, and never misread."""

import h5py
import numpy as np
import pytest

import hsgp_stan as hs


@pytest.fixture
def path(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.9999])
def test_truncated(path, kept):
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(hs.StorageError, match=r"fit\.nc.*damaged or incomplete"):
        hs.load(path)


def test_one_changed_draw(path):
    with h5py.File(path, "r+") as file:
        file["posterior/sigma"][0, 0] += 1e-9
    with pytest.raises(hs.StorageError, match="posterior/sigma has changed"):
        hs.load(path)


def test_damage_anywhere_is_refused_or_harmless(path, small_fit):
    content, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    expected = small_fit.predict()
    for start in range(0, len(content) - 64, len(content) // 60):
        path.write_bytes(content[:start] + rng.bytes(64) + content[start + 64 :])
        try:
            assert hs.load(path).predict().equals(expected)
        except hs.StorageError:
            refused += 1
    assert refused > 10


def test_newer_format(path):
    with h5py.File(path, "r+") as file:
        file.attrs["hsgp_stan_format"] = 99
    with pytest.raises(hs.StorageError, match=r"format 99.*Upgrade"):
        hs.load(path)


def test_foreign(path, small_fit):
    small_fit.idata.to_netcdf(path, engine="h5netcdf")
    for content in (path.read_bytes(), b"", b"x,y\n1,2\n"):
        path.write_bytes(content)
        with pytest.raises(hs.StorageError, match="not a saved fit"):
            hs.load(path)


def test_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.nc"):
        with pytest.raises(hs.StorageError, match="Check the path"):
            hs.load(path)
    with pytest.raises(hs.StorageError, match="as a path"):
        hs.load(None)
