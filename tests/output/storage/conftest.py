import pytest
from quick_fits import noisy_wave

import hsgp_stan as hs


@pytest.fixture(scope="package")
def wave():
    return noisy_wave()


@pytest.fixture(scope="package")
def small_fit(wave):
    return hs.fit("y ~ gp(x)", wave, method="map", draws=20, chains=2, seed=1)
