"""What a fit says before a run: how long it should take, and which bases will not be adequate."""

from dataclasses import dataclass, replace

import numpy as np

from hsgp_stan.errors import AdequacyWarning, about, warn
from hsgp_stan.inference.adequacy import Adequacy
from hsgp_stan.inference.adequacy.loop import Round
from hsgp_stan.inference.hyperparameters.integration import seconds_by_laplace, why_not_integrable
from hsgp_stan.inference.hyperparameters.pilot import Pilot
from hsgp_stan.inference.methods import Method, Task
from hsgp_stan.support.progress import say

_LONG_RUN, _FAR_QUICKER = 60.0, 5
"""The seconds from which a run is announced, and the factor from which another method is named."""
_NEWS = 2
"""The factor by which a run must outgrow what was announced, to be announced again."""
_IS_FORECAST = "This is a forecast from before the run; fit.adequacy() has the final verdict."


@dataclass
class Forecast:
    """The announcements of one fit, each of which is made once."""

    task: Task
    method: Method
    warned: frozenset[str] = frozenset()
    """The labels of the terms whose bases it has warned of."""
    _announced: float = 0.0

    def announce(self, pilot: Pilot) -> None:
        """Says how long a long run should take, and names `laplace` if that is far quicker."""
        if self.task.options.prior_only or not self.task.options.progress:
            return
        with self.task.planning():
            seconds = self.method.seconds(self.task, pilot)
        if seconds < max(_LONG_RUN, _NEWS * self._announced):
            return
        sentence, other = self._wait(seconds), seconds_by_laplace(pilot.spec)
        # In place of a poor basis `laplace` would have a larger one. The warning has that time.
        is_alike = not self.warned and why_not_integrable(pilot.spec) is None
        if is_alike and seconds >= _FAR_QUICKER * other:
            command = "method='laplace' (--method laplace on the command line)"
            sentence += f" {command} should take {about(other)}."
        say(sentence)

    def warn_of(self, verdict: Round[Adequacy | None]) -> None:
        """Warns of the bases that fail a check before the run, and that cannot be mended."""
        if verdict.outcome is None:
            return
        table, tolerance = verdict.outcome.table, self.task.problem.tolerance
        is_beyond = np.maximum(table["mean_shift"], 2 * table["sd_shift"]) > tolerance
        failed = table[is_beyond & ~table["term"].isin([term.label for term in verdict.better])]
        self.warned |= frozenset(failed["term"])
        for problem in replace(verdict.outcome, table=failed, tolerance=tolerance).problems:
            with self.task.planning():
                wait = self._wait(self.method.seconds(self.task, verdict.pilot))
            warn(f"{problem} {_IS_FORECAST} {wait}", AdequacyWarning)

    def _wait(self, seconds: float) -> str:
        self._announced = seconds
        return f"The run should take {about(seconds)}."
