"""The progress of all chains together."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hsgp_stan.stan.engines.base import Settings
from hsgp_stan.support.progress import Stage, stage


class Progress:
    """A count of the iterations of all chains. Any thread may report to it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._per_chain = settings, settings.warmup + settings.draws
        self.refresh = max(1, self._per_chain // 100)
        """Iterations between a chain's reports."""
        self._done, self._lock = [0] * settings.chains, threading.Lock()
        self._stage = Stage("")

    @contextmanager
    def sampling(self) -> Iterator[None]:
        """Shows the count while the chains run."""
        total = self._per_chain * self._settings.chains
        with stage("Warming up", self._settings.progress, total, is_main=True) as self._stage:
            yield

    def report(self, chain: int, iteration: int) -> None:
        """Records that a chain, counted from 0, has reached an iteration, counted from 1."""
        with self._lock:
            if iteration > self._settings.warmup:
                self._stage.title = "Sampling"
            self._stage.advance(iteration - self._done[chain])
            self._done[chain] = iteration
