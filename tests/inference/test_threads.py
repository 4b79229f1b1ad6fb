"""The thread limits of a fit's linear algebra."""

from concurrent.futures import ThreadPoolExecutor
from threading import local

import numpy as np
import pytest
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

from hsgp_stan.support.threads import _Library, blas_threads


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


@pytest.mark.parametrize("first_is_large", [False, True])
def test_limits_that_overlap_hold_until_the_last_ends_and_then_go(first_is_large):
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as other:
        before, first, second = threads(), blas_threads(first_is_large), blas_threads(False)
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        during = threads()
        other.submit(second.__exit__, None, None, None).result()
        assert during == [1] * len(before)
        assert threads() == before


def test_a_limit_that_holds_for_one_thread_is_given_back_to_each():
    class PerThread(local):
        num_threads = 4

        def get_num_threads(self):
            return self.num_threads

        def set_num_threads(self, threads):
            self.num_threads = threads

    blas = PerThread()
    library = _Library(blas)
    with ThreadPoolExecutor(1) as other:
        second = library.on_one_thread()
        with library.on_one_thread():
            other.submit(second.__enter__).result()
        assert (blas.num_threads, other.submit(blas.get_num_threads).result()) == (4, 1)
        other.submit(second.__exit__, None, None, None).result()
        assert other.submit(blas.get_num_threads).result() == 4


def test_a_failure_gives_the_threads_back():
    with threadpool_limits(2, user_api="blas"):
        before = threads()
        with pytest.raises(KeyError), blas_threads(is_large=False):
            raise KeyError
        assert threads() == before
