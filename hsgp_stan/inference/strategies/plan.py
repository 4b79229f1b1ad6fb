"""The record of how a model was fitted."""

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
