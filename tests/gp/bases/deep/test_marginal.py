import numpy as np
import pytest
from scipy.stats import multivariate_normal

from hsgp_stan.gp.bases.deep.marginal import Hyperparameters, TrainingRows, log_marginal

HYPER = Hyperparameters(sd=1.3, sigma=0.4, lengthscale=np.array([0.9]))


def random_rows(columns):
    rng = np.random.default_rng(0)
    z, y, fixed = rng.normal(size=(30, 1)), rng.normal(size=30), rng.normal(size=(30, columns))
    return TrainingRows(z, y, fixed, np.ones(30))


@pytest.mark.parametrize("columns", [0, 3])
def test_the_evidence_is_that_of_the_exact_process(columns):
    rows = random_rows(columns)
    process = HYPER.sd**2 * np.exp(-0.5 * ((rows.x - rows.x.T) / HYPER.lengthscale) ** 2)
    covariance = process + rows.fixed @ rows.fixed.T + HYPER.sigma**2 * np.eye(30)
    expected = multivariate_normal(cov=covariance).logpdf(rows.y)
    assert log_marginal(rows, HYPER, 50) == pytest.approx(expected, abs=1e-8)


def test_a_weight_counts_as_repeated_rows():
    rows, counts = random_rows(2), np.arange(30) % 4
    repeated = rows.take(np.repeat(np.arange(30), counts))
    weighted = rows._replace(weight=counts)
    assert log_marginal(weighted, HYPER, 20) == pytest.approx(log_marginal(repeated, HYPER, 20))
