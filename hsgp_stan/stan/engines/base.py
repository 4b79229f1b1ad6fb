"""What goes into an engine and what comes out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from hsgp_stan.errors import EngineError
from hsgp_stan.support.arrays import Array


@dataclass(frozen=True)
class Settings:
    """How to run NUTS."""

    draws: int
    warmup: int
    chains: int
    cores: int
    seed: int
    target_accept: float
    max_treedepth: int
    inits: Sequence[Mapping[str, Array]] | None
    """For each chain, a constrained value of every declared parameter. None starts at random."""
    inverse_metric: Array | None
    """Where adaptation starts, on the unconstrained scale and in the order of declaration.

    A vector selects a diagonal metric and a matrix a dense one. None is the unit diagonal.
    """
    step_size: float | None = None
    adapts: bool = True
    """False keeps the step size and the metric as they are given, in warm-up too."""
    adapts_metric: bool = True
    """False keeps the metric as it is given, so that warm-up only finds a step size."""
    progress: bool = True

    @property
    def metric(self) -> str:
        """Stan's name for the kind of metric."""
        dense = self.inverse_metric is not None and self.inverse_metric.ndim == 2
        return "dense_e" if dense else "diag_e"


@dataclass(frozen=True)
class Samples:
    """The draws after warm-up."""

    draws: dict[str, Array]
    """The draws by name, shaped (chain, draw, *declared shape), or (chain, draw, 0) if empty."""
    stats: dict[str, Array]
    """The sampler's statistics, (chain, draw), by ArviZ's names."""
    timings: dict[str, float]
    """Seconds spent to "compile" and to "sample"."""
    notes: tuple[str, ...] = ()
    """What the plan should say about how the engine ran."""


class CompileError(EngineError):
    """CmdStan could not turn a program into an executable."""


class Engine(Protocol):
    """Something that samples a Stan program."""

    name: str

    def sample(
        self, code: str, data: Mapping[str, Any], settings: Settings, variables: Collection[str]
    ) -> Samples:
        """Runs NUTS and returns the draws of `variables`, or raises `EngineError`."""
        ...
