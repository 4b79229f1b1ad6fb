import pytest


@pytest.fixture(scope="session")
def _quadratures(tmp_path_factory):
    return tmp_path_factory.mktemp("quadratures")


@pytest.fixture(autouse=True)
def cache(_quadratures, monkeypatch):
    """Keeps the user's own cache out of it."""
    monkeypatch.setenv("HSGP_STAN_CACHE", str(_quadratures))
