"""`Model` and `fit`: where users start."""

import inspect
from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Real
from typing import Any

from hsgp_stan.data import open_table
from hsgp_stan.errors import HsgpError, unknown
from hsgp_stan.families import choose_likelihood
from hsgp_stan.fitted import Fit
from hsgp_stan.formula.design import Survey
from hsgp_stan.formula.model import read_formulas
from hsgp_stan.inference import Options, Problem, infer
from hsgp_stan.inference.methods import choose_method
from hsgp_stan.inference.options import seed_or_random
from hsgp_stan.output.describe import describe, priors_of
from hsgp_stan.spec import Recipe, bind


class Model:
    """A model that is ready to fit: a formula bound to data, a family and priors.

    Args:
        formula: `response | additions ~ terms`, or a list that goes on with formulas for other
            parameters of the family, such as `sigma ~ gp(x)`.
        data: A pandas, Polars or Dask frame, a dict of arrays, or the path of a file.
        family: The distribution of the response, by its brms name.
        link: The link of the mean, if not the family's default.
        priors: By parameter name, a distribution in Stan's notation or a number to fix it at.
        tolerance: How far, in posterior sds, a basis may move a fitted mean from the exact GP's.
            Its sd may be off by half that fraction.
    """

    def __init__(
        self,
        formula: str | Sequence[str],
        data: Any,
        *,
        family: str = "gaussian",
        link: str | None = None,
        priors: Mapping[str, Any] | None = None,
        tolerance: float = 0.1,
    ) -> None:
        if not (isinstance(tolerance, Real) and 0 < tolerance < float("inf")):
            raise HsgpError(f"tolerance must be a positive number of sds, not {tolerance!r}.")
        likelihood, table = choose_likelihood(family, link), open_table(data)
        syntax = read_formulas(formula, likelihood, table.columns)
        syntax.check_columns(table.columns)
        used = table.select(
            syntax.columns, optional=syntax.optional_columns, labels=syntax.label_columns
        )
        survey = Survey(used)
        self._problem: Problem = Problem(
            bind(syntax, likelihood, priors, survey), used, float(tolerance)
        )
        self._recipe: Recipe = Recipe(
            formulas=syntax.texts,
            family=likelihood.family.name,
            link=likelihood.link.name,
            priors=deepcopy(dict(priors or {})),
            tolerance=float(tolerance),
            columns=table.columns,
            answers=survey.answers,
        )

    @property
    def priors(self) -> dict[str, str]:
        """Every parameter's prior, given or default."""
        return priors_of(self._problem.spec)

    def stan_code(self, strategy: str = "auto") -> str:
        """Returns a self-contained program that runs in plain CmdStan on `stan_data(strategy)`.

        It has the true likelihood, unless the strategy "surrogate" is named.
        """
        return self._problem.program(strategy).code

    def stan_data(self, strategy: str = "auto") -> dict[str, Any]:
        """Returns the data of `stan_code(strategy)`, as numbers and NumPy arrays."""
        return self._problem.program(strategy).data

    def fit(
        self,
        *,
        draws: int = 1000,
        warmup: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        seed: int | None = None,
        method: str = "nuts",
        strategy: str = "auto",
        engine: str = "auto",
        target_accept: float | None = None,
        max_treedepth: int = 10,
        prior_only: bool = False,
        progress: bool = True,
        check: bool = True,
    ) -> Fit:
        """Fits the model: chooses any omitted m and c, samples, and checks the bases.

        Args:
            draws: Draws to keep from each chain.
            warmup: Draws to discard before them. By default the plan decides.
            chains: The number of chains.
            cores: How many chains run at once. By default as many as there are cores.
            seed: The same seed gives the same draws.
            method: "nuts"; "laplace" to integrate over the hyperparameters without Stan, which suits
                thousands of weights; or "map" to hold them at their optimum.
            strategy: "direct", "marginal", "whitened" or "surrogate". All have the same posterior.
            engine: "cmdstan" or "stanli". "auto" is CmdStan where one is installed.
            target_accept: NUTS's acceptance target. By default the plan decides.
            max_treedepth: NUTS takes at most 2 to this power steps for a draw.
            prior_only: Ignore the response and sample the prior.
            progress: Show a progress bar on standard error.
            check: False puts the check of the bases off until `Fit.adequacy` is called.
        """
        options = Options(
            draws=draws,
            chains=chains,
            seed=seed_or_random(seed),
            prior_only=prior_only,
            progress=progress,
            check=check,
        )
        chosen = choose_method(
            method,
            strategy=strategy,
            engine=engine,
            warmup=warmup,
            cores=cores,
            target_accept=target_accept,
            max_treedepth=max_treedepth,
        )
        fitted = Fit(self._recipe, self._problem.table, infer(self._problem, chosen, options))
        fitted._warn_of_problems(was_checked=check)
        return fitted

    def __repr__(self) -> str:
        return describe(self._problem.spec)


def fit(formula: str | Sequence[str], data: Any, **options: Any) -> Fit:
    """Builds a model and fits it in one call, as `Model(formula, data, ...).fit(...)` does.

    It takes the keyword arguments of both.
    """
    of_model, of_fit = (_keywords(function) for function in (Model, Model.fit))
    for name in options:
        if name not in (*of_model, *of_fit):
            raise HsgpError(unknown("argument", name, (*of_model, *of_fit)))
    model = Model(formula, data, **{k: v for k, v in options.items() if k in of_model})
    return model.fit(**{k: v for k, v in options.items() if k in of_fit})


def _keywords(function: Any) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
