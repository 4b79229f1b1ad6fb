"""The record of how a model was fitted."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """The strategy, the engine and the sampler's settings, with the reasons for them."""

    method: str
    strategy: str
    engine: str
    metric: str | None
    warmup: int
    target_accept: float | None
    max_treedepth: int | None
    prior_only: bool
    reasons: tuple[str, ...]

    def __str__(self) -> str:
        head = f"{self.method}, {self.strategy} strategy, on {self.engine}"
        return "\n".join([head, *(f"- {reason}" for reason in self.reasons)])


def plan_without_stan(method: str, strategy: str, reasons: Iterable[str]) -> Plan:
    """Returns the plan of a method that runs on LAPACK, and so has no sampler's settings."""
    return Plan(
        method=method,
        strategy=strategy,
        engine="lapack",
        metric=None,
        warmup=0,
        target_accept=None,
        max_treedepth=None,
        prior_only=False,
        reasons=tuple(reasons),
    )
