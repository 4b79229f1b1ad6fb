"""`Model` and `fit`: where users start."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Real
from typing import Any, Never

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
from hsgp_stan.stan.program import Program
from hsgp_stan.support.progress import stage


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
        data2: By name, what a term needs beside the rows: the neighbours of `car()`.
        progress: Show progress on standard error, if reading the data takes long.

    Raises:
        FormulaError: The formula cannot be read, or names something that does not exist.
        DataError: The data cannot be read, or do not suit the model.
        PriorError: A prior cannot be read, or matches no parameter.

    Example:
        ```python
        model = hs.Model(formula, data, priors={"sigma": "normal(0, 2000)"})
        model.priors
        ```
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
        data2: Mapping[str, Any] | None = None,
        progress: bool = True,
    ) -> None:
        if not (isinstance(tolerance, Real) and 0 < tolerance < float("inf")):
            raise HsgpError(f"tolerance must be a positive number of sds, not {tolerance!r}.")
        with stage("Reading the data", progress):
            likelihood, table = choose_likelihood(family, link), open_table(data)
            syntax = read_formulas(formula, likelihood, table.columns)
            syntax.check_columns(table.columns)
            used = table.select(
                syntax.columns, optional=syntax.optional_columns, labels=syntax.label_columns
            )
            survey = Survey(used, data2=data2)
            spec = bind(syntax, likelihood, priors, survey)
        self._progress: bool = progress
        self._problem: Problem = Problem(spec, used, float(tolerance))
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

        Args:
            strategy: As in `fit`. The program has the true likelihood unless "surrogate" is named.

        Returns:
            The text of the program.

        Raises:
            HsgpError: The strategy is unknown, or does not apply to the model.

        Example:
            ```python
            print(hs.Model(formula, data).stan_code("direct"))
            ```
        """
        return self._program(strategy).code

    def stan_data(self, strategy: str = "auto") -> dict[str, Any]:
        """Returns the data of `stan_code(strategy)`.

        Args:
            strategy: As in `stan_code`.

        Returns:
            Numbers and NumPy arrays by name, as cmdstanpy takes them.

        Raises:
            HsgpError: The strategy is unknown, or does not apply to the model.

        Example:
            ```python
            sorted(hs.Model(formula, data).stan_data("direct"))
            ```
        """
        return self._program(strategy).data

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
            draws: The draws to keep from each chain.
            warmup: The draws to discard before them. By default the plan decides.
            chains: The number of chains.
            cores: How many chains run at once. By default as many as there are cores.
            seed: A whole number. On one machine, the same seed gives the same draws.
            method: "nuts"; "laplace" to integrate over the hyperparameters without Stan, which
                suits thousands of weights; or "map" to hold them at their optimum.
            strategy: The program that NUTS samples: "direct", "marginal", "whitened" or
                "surrogate", which is approximate and checked. "auto" takes the fastest.
            engine: "cmdstan" or "stanli". "auto" is CmdStan where one is installed and compiles.
            target_accept: NUTS's acceptance target. By default the plan decides.
            max_treedepth: NUTS takes at most 2 to this power steps for a draw.
            prior_only: Ignore the response and sample the prior.
            progress: Show progress on standard error.
            check: False puts the check of the bases off until `Fit.adequacy` is called.

        Returns:
            The fit. A check that fails gives a warning, and the fit is returned all the same.

        Raises:
            EngineError: Stan is missing or has failed.
            HsgpError: An argument is out of range, or the model is too large for the method.

        Example:
            ```python
            hs.Model(formula, data).fit(method="laplace", seed=1)
            ```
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
        with stage("Fitting", progress):
            result = infer(self._problem, chosen, options)
            fitted = Fit(self._recipe, self._problem.table, result, progress)
            fitted._warn_of_problems(was_checked=check)
        return fitted

    def _program(self, strategy: str) -> Program:
        with stage("Pilot fit", self._progress):
            return self._problem.program(strategy)

    def __repr__(self) -> str:
        return describe(self._problem.spec)


def fit(
    formula: str | Sequence[str],
    data: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    priors: Mapping[str, Any] | None = None,
    tolerance: float = 0.1,
    data2: Mapping[str, Any] | None = None,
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
    **misspelt: Never,
) -> Fit:
    """Builds a model and fits it in one call, as `Model(formula, data, ...).fit(...)` does.

    Args:
        formula: `response | additions ~ terms`, or a list that goes on with formulas for other
            parameters of the family, such as `sigma ~ gp(x)`.
        data: A pandas, Polars or Dask frame, a dict of arrays, or the path of a file.
        family: The distribution of the response, by its brms name.
        link: The link of the mean, if not the family's default.
        priors: By parameter name, a distribution in Stan's notation or a number to fix it at.
        tolerance: How far, in posterior sds, a basis may move a fitted mean from the exact GP's.
        data2: By name, what a term needs beside the rows: the neighbours of `car()`.
        draws: The draws to keep from each chain.
        warmup: The draws to discard before them. By default the plan decides.
        chains: The number of chains.
        cores: How many chains run at once. By default as many as there are cores.
        seed: A whole number. On one machine, the same seed gives the same draws.
        method: "nuts"; "laplace" to integrate over the hyperparameters without Stan, which
            suits thousands of weights; or "map" to hold them at their optimum.
        strategy: The program that NUTS samples: "direct", "marginal", "whitened" or
            "surrogate", which is approximate and checked. "auto" takes the fastest.
        engine: "cmdstan" or "stanli". "auto" is CmdStan where one is installed and compiles.
        target_accept: NUTS's acceptance target. By default the plan decides.
        max_treedepth: NUTS takes at most 2 to this power steps for a draw.
        prior_only: Ignore the response and sample the prior.
        progress: Show progress on standard error.
        check: False puts the check of the bases off until `Fit.adequacy` is called.
        **misspelt: Any other keyword is an error, which says which one it may misspell.

    Returns:
        The fit. A check that fails gives a warning, and the fit is returned all the same.

    Raises:
        FormulaError: The formula cannot be read, or names something that does not exist.
        DataError: The data cannot be read, or do not suit the model.
        PriorError: A prior cannot be read, or matches no parameter.
        EngineError: Stan is missing or has failed.
        HsgpError: An argument is out of range, or the model is too large for the method.

    Example:
        ```python
        hs.fit("births ~ gp(date) + C(day_of_week)", data, family="lognormal", seed=1)
        ```
    """
    for name in misspelt:
        raise HsgpError(unknown("argument", name, fit.__kwdefaults__ or ()))
    with stage("Fitting", progress):
        model = Model(
            formula,
            data,
            family=family,
            link=link,
            priors=priors,
            tolerance=tolerance,
            data2=data2,
            progress=progress,
        )
        return model.fit(
            draws=draws,
            warmup=warmup,
            chains=chains,
            cores=cores,
            seed=seed,
            method=method,
            strategy=strategy,
            engine=engine,
            target_accept=target_accept,
            max_treedepth=max_treedepth,
            prior_only=prior_only,
            progress=progress,
            check=check,
        )
