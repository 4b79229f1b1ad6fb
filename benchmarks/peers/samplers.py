"""Samples a model of one GP by Bambi and by NumPyro."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases.case import Case
from benchmarks.peers.draws import Draws, estimates, judged_rows, least_ess, on_log_scale
from benchmarks.peers.package import rates
from benchmarks.peers.python import python_peer
from benchmarks.runner.suite import Record

TARGET_ACCEPT = 0.9
"""It is for the other samplers. Ours runs with its defaults."""


# Each chain has a core, so more BLAS threads would only get in each other's way.
@python_peer("bambi", "pymc", "nutpie")
@threadpool_limits.wrap(1)
def bambi(case: Case, seed: int, folder: Path) -> Record:
    """Times the model by nutpie, and its compilation."""
    import bambi as bmb
    import numba  # noqa: F401 - nutpie would import it while the clock runs
    import nutpie

    compilations, compile_model = [], nutpie.compile_pymc_model

    def timed_compilation(*args: Any, **options: Any) -> Any:
        began = time.perf_counter()
        compiled = compile_model(*args, **options)
        compilations.append(time.perf_counter() - began)
        return compiled

    nutpie.compile_pymc_model = timed_compilation
    frame, model = case.load(folder), case.peers["bambi"]
    rows, cov = judged_rows(frame), {"exp_quad": "ExpQuad", "matern32": "Matern32"}[model["cov"]]
    start = time.perf_counter()
    # Bambi's c multiplies the largest distance from the mean, so the box is given as L instead.
    term = f"hsgp(x, m={model['m']}, L={model['c']}, cov='{cov}', scale=False)"
    half_normal = bmb.Prior("HalfNormal", sigma=model["scale"])
    alpha, beta = model["lengthscale"]
    priors = {
        "Intercept": bmb.Prior("Normal", mu=0, sigma=model["scale"]),
        term: {"sigma": half_normal, "ell": bmb.Prior("InverseGamma", alpha=alpha, beta=beta)},
    } | ({"sigma": half_normal} if case.family == "gaussian" else {})
    built = bmb.Model(f"y ~ {term}", frame, family=case.family, priors=priors)
    built.set_alias({term: "gp"})
    idata = built.fit(
        draws=model["draws"],
        tune=model["draws"],
        chains=case.options["chains"],
        cores=case.options["chains"],
        random_seed=seed,
        inference_method="nutpie",
        nuts={"target_accept": TARGET_ACCEPT},
        progressbar=False,
        compute_convergence_checks=False,
    )
    draws = idata["posterior"]
    names = {"gp_sigma": "gp_x_sd", "gp_ell": "gp_x_lengthscale", "sigma": "sigma"}
    samples = {ours: draws[theirs].values for theirs, ours in names.items() if theirs in draws}
    samples["fitted"] = draws["Intercept"].values[..., None] + draws["gp"].values[..., rows]
    return _record(samples, start, compilations, idata["sample_stats"]["diverging"])


@python_peer("numpyro", "jax")
@threadpool_limits.wrap(1)
def numpyro(case: Case, seed: int, folder: Path) -> Record:
    """Times the model by NumPyro's NUTS, and its compilation."""
    import numpyro

    numpyro.set_host_device_count(case.options["chains"])
    numpyro.enable_x64()
    import jax
    from numpyro import distributions as dist
    from numpyro.contrib.hsgp import laplacian, spectral_densities
    from numpyro.infer import MCMC, NUTS

    compilations = []

    def note_compilation(event: str, duration_secs: float, **_: Any) -> None:
        if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
            compilations.append(duration_secs)

    jax.monitoring.register_event_duration_secs_listener(note_compilation)
    frame, model = case.load(folder), case.peers["numpyro"]
    x, y, rows = frame["x"].to_numpy(), frame["y"].to_numpy(), judged_rows(frame)
    start = time.perf_counter()
    # hsgp_matern() and its kin would build the basis inside the model, for every gradient.
    basis = laplacian.eigenfunctions(x, model["c"], model["m"])

    def program() -> None:
        sd = numpyro.sample("gp_x_sd", dist.HalfNormal(model["scale"]))
        length = numpyro.sample("gp_x_lengthscale", dist.InverseGamma(*model["lengthscale"]))
        spectrum = {"alpha": sd**2, "length": length, "ell": model["c"], "m": model["m"], "dim": 1}
        if model["cov"] == "exp_quad":
            variance = spectral_densities.diag_spectral_density_squared_exponential(**spectrum)
        else:
            variance = spectral_densities.diag_spectral_density_matern(nu=1.5, **spectrum)
        z = numpyro.sample("z", dist.Normal().expand([model["m"]]))
        # The floor keeps the gradient finite where the spectrum underflows.
        weights = jax.numpy.sqrt(variance + 1e-200) * z
        intercept = numpyro.sample("Intercept", dist.Normal(0, model["scale"]))
        numpyro.deterministic("fitted", intercept + basis[rows] @ weights)
        f = intercept + basis @ weights
        if case.family == "gaussian":
            response = dist.Normal(f, numpyro.sample("sigma", dist.HalfNormal(model["scale"])))
        elif case.family == "poisson":
            response = dist.Poisson(jax.numpy.exp(f))
        else:
            response = dist.Bernoulli(logits=f)
        numpyro.sample("y", response, obs=y)

    mcmc = MCMC(
        NUTS(program, target_accept_prob=TARGET_ACCEPT),
        num_warmup=model["draws"],
        num_samples=model["draws"],
        num_chains=case.options["chains"],
        chain_method="parallel",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(seed))
    draws = mcmc.get_samples(group_by_chain=True)
    samples = {name: np.asarray(draws[name]) for name in draws.keys() - {"z", "Intercept"}}
    return _record(samples, start, compilations, mcmc.get_extra_fields()["diverging"])


def _record(draws: Draws, start: float, compilations: list[float], diverging: Any) -> Record:
    seconds = time.perf_counter() - start
    return rates(least_ess(draws), seconds, sum(compilations)) | {
        "divergences": int(diverging.sum()),
        "estimates": estimates(on_log_scale(draws)),
    }
