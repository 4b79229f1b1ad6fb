"""The thread limits of a fit's linear algebra."""

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

from hsgp_stan.support.threads import blas_threads


def threads():
    return sorted(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_only_one_blas_keeps_its_threads_and_all_get_them_back():
    scipy.linalg.cholesky(np.eye(2))
    with threadpool_limits(2, user_api="blas"):
        before = threads()
        with blas_threads(is_large=True):
            assert threads() == [1] * (len(before) - 1) + before[-1:]
        with blas_threads(is_large=False):
            assert threads() == [1] * len(before)
        assert threads() == before
