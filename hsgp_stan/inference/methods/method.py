"""What a method of inference has to define."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from textwrap import fill
from typing import ClassVar

import pandas as pd

from hsgp_stan.errors import HsgpError
from hsgp_stan.inference.hyperparameters.coordinates import Coordinates
from hsgp_stan.inference.hyperparameters.pilot import Pilot, PilotError
from hsgp_stan.inference.hyperparameters.plausible import PlausibleRange
from hsgp_stan.inference.likelihood.marginal import MarginalLikelihood
from hsgp_stan.inference.options import Options
from hsgp_stan.inference.problem import Problem
from hsgp_stan.inference.stopwatch import Stopwatch
from hsgp_stan.inference.strategies import Plan
from hsgp_stan.posterior import Posterior
from hsgp_stan.posterior.diagnosis import Finding
from hsgp_stan.spec import Spec
from hsgp_stan.stan.names import comment
from hsgp_stan.support.arrays import Array
from hsgp_stan.support.limits import Budget
from hsgp_stan.support.progress import stage


@dataclass(frozen=True)
class Run:
    """The draws that a method made, and how it made them."""

    posterior: Posterior
    plan: Plan
    stan_code: str = ""
    findings: tuple[Finding, ...] = ()
    """The checks that failed while it ran, which the draws alone could not repeat."""

    def finding(self, *findings: Finding) -> "Run":
        """Returns the run with further findings."""
        return replace(self, findings=(*self.findings, *findings))

    def because(self, *reasons: str) -> "Run":
        """Returns the run with sentences added to its plan."""
        return replace(self, plan=replace(self.plan, reasons=(*self.plan.reasons, *reasons)))

    def noting(self, sentence: str) -> "Run":
        """Returns the run with a sentence added to its plan, and at the head of its program."""
        # The program ran without it, since CmdStan would compile each wording anew.
        header = fill(comment(sentence, 1_000), 100, initial_indent="// ", subsequent_indent="// ")
        return replace(self.because(sentence), stan_code=f"{header}\n{self.stan_code}")


@dataclass(frozen=True)
class Task:
    """One call of `Model.fit`: the problem, the options that all methods share, and the clock."""

    problem: Problem
    options: Options
    stopwatch: Stopwatch

    @contextmanager
    def stage(self, name: str, title: str) -> Iterator[None]:
        """Sets up a stage of linear algebra: its time, its threads, and its title if it is slow."""
        with (
            self.stopwatch.stage(name),
            stage(title, self.options.progress),
            self.problem.linear_algebra(),
        ):
            yield

    def planning(self) -> AbstractContextManager[None]:
        """Returns the `stage` of whatever prepares a run."""
        return self.stage("pilot", "Pilot fit")


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A way from a pilot fit to draws. Its fields are the arguments of `Model.fit` that it reads.

    What concerns a finished fit is asked of the class, since a saved fit holds only its name.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    """What it does, in a few words for the command line's help."""
    is_slow: ClassVar[bool] = False
    """Whether a run takes so long that it is worth a preview."""
    runs_chains: ClassVar[bool] = False
    """Whether R-hat and effective sample sizes mean anything for its draws."""
    caveat: ClassVar[str | None] = None
    """What a reader of the report must know about its results."""
    why_no_loo: ClassVar[str | None] = None
    """Why the report leaves out cross-validation, if it does."""

    @abstractmethod
    def check(self, problem: Problem, options: Options) -> None:
        """Raises an error, before any work is done, if the method cannot fit this model."""

    @classmethod
    @abstractmethod
    def budget(cls, spec: Spec) -> Budget:
        """Returns the largest basis and exact GP that it fits in reasonable time."""

    @property
    def may_run_again(self) -> bool:
        """Whether this call may still spend a run on mending the last one."""
        return True

    def seconds(self, task: Task, pilot: Pilot) -> float:
        """Estimates how long the user will wait for a run. It is zero where that is never long."""
        return 0.0

    def preview(self, task: Task, pilot: Pilot) -> Array | None:
        """Returns rough draws of the unconstrained hyperparameters, if they could save a run."""
        return None

    @abstractmethod
    def run(self, task: Task, pilot: Pilot) -> Run:
        """Draws from the posterior of the model in the pilot's bases."""

    def run_without_pilot(self, task: Task, failure: PilotError) -> Run:
        """Draws from the posterior of a model whose pilot fit failed, if the method can."""
        raise HsgpError(f"No optimum was found. {failure} Or use method='nuts', which needs none.")

    @classmethod
    def plausible(
        cls, posterior: Posterior, marginal: MarginalLikelihood, near: Pilot | None = None
    ) -> PlausibleRange:
        """Returns the range of hyperparameters across which the bases must be adequate.

        `near` is the pilot of the run, if that is still at hand.
        """
        return PlausibleRange.of_draws(
            Coordinates(posterior.spec.hyperparameters), posterior.stacked
        )

    @classmethod
    def findings(cls, posterior: Posterior, plan: Plan) -> Iterable[Finding]:
        """Returns the method's own checks that these draws fail."""
        return ()

    @classmethod
    def left_out(cls, posterior: Posterior, frame: pd.DataFrame) -> Array | None:
        """Returns log p(yᵢ | all other rows, θ) of shape (draws of θ, rows), if the method can."""
        return None
