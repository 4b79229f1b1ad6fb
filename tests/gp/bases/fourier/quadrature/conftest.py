import pytest

from hsgp_stan.gp.bases.fourier.quadrature import request


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache, in memory and on disk."""
    folder = tmp_path / "cache"
    monkeypatch.setenv("HSGP_STAN_CACHE", str(folder))
    request._cached.cache_clear()
    return folder
