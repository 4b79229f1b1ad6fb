"""One progress bar for all chains, on standard error."""

import threading
from typing import Self

from hsgp_stan.stan.engines.base import Settings
from hsgp_stan.support.progress_bar import progress_bar


class Progress:
    """A progress bar that counts the iterations of all chains. Any thread may report to it."""

    def __init__(self, settings: Settings) -> None:
        per_chain = settings.warmup + settings.draws
        self.refresh = max(1, per_chain // 100)
        """Iterations between a chain's reports."""
        self._warmup = settings.warmup
        self._done = [0] * settings.chains
        self._lock = threading.Lock()
        self._bar = None
        if settings.progress:
            self._bar = progress_bar("Compiling", per_chain * settings.chains, miniters=1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def start_sampling(self) -> None:
        """Restarts the clock, so that compilation does not distort the time remaining."""
        if self._bar is not None:
            self._bar.set_description_str("Warming up", refresh=False)
            self._bar.reset()

    def report(self, chain: int, iteration: int) -> None:
        """Records that a chain, counted from 0, has reached an iteration, counted from 1."""
        if self._bar is None:
            return
        with self._lock:
            if iteration > self._warmup:
                self._bar.set_description_str("Sampling", refresh=False)
            self._bar.update(iteration - self._done[chain])
            self._done[chain] = iteration
