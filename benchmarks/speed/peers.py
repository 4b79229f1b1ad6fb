"""The synthetic models in Bambi and in NumPyro. This runs in the peers' own environment."""

import time
from importlib.metadata import version
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 - its BLAS must be loaded before it can be limited
from threadpoolctl import threadpool_limits

from benchmarks.speed.processes import serve

Fields = dict[str, Any]


def run_bambi(model: Fields, data: Fields, rows: list[int], sampler: Fields) -> Fields:
    import bambi as bmb
    import numba  # noqa: F401 - nutpie would import it while the clock runs
    import nutpie
    import pandas as pd

    compilations, compile_model = [], nutpie.compile_pymc_model

    def timed_compilation(*args: Any, **options: Any) -> Any:
        began = time.perf_counter()
        compiled = compile_model(*args, **options)
        compilations.append(time.perf_counter() - began)
        return compiled

    nutpie.compile_pymc_model = timed_compilation
    frame, cov = pd.DataFrame(data), {"exp_quad": "ExpQuad", "matern32": "Matern32"}[model["cov"]]
    start = time.perf_counter()
    # Bambi's c multiplies the largest distance from the mean, so the box is given as L instead.
    term = f"hsgp(x, m={model['m']}, L={model['c']}, cov='{cov}', scale=False)"
    half_normal = bmb.Prior("HalfNormal", sigma=model["scale"])
    alpha, beta = model["lengthscale"]
    priors = {
        "Intercept": bmb.Prior("Normal", mu=0, sigma=model["scale"]),
        term: {"sigma": half_normal, "ell": bmb.Prior("InverseGamma", alpha=alpha, beta=beta)},
    } | ({"sigma": half_normal} if model["family"] == "gaussian" else {})
    built = bmb.Model(f"y ~ {term}", frame, family=model["family"], priors=priors)
    built.set_alias({term: "gp"})
    idata = built.fit(
        draws=sampler["draws"],
        tune=sampler["draws"],
        chains=sampler["chains"],
        cores=sampler["chains"],
        random_seed=sampler["seed"],
        inference_method="nutpie",
        nuts={"target_accept": sampler["accept"]},
        progressbar=False,
        compute_convergence_checks=False,
    )
    draws = idata["posterior"]
    names = {"gp_sigma": "gp_x_sd", "gp_ell": "gp_x_lengthscale", "sigma": "sigma"}
    samples = {ours: draws[theirs].values for theirs, ours in names.items() if theirs in draws}
    samples["fitted"] = draws["Intercept"].values[..., None] + draws["gp"].values[..., rows]
    return {
        "seconds": time.perf_counter() - start,
        "compilation": sum(compilations),
        "divergences": int(idata["sample_stats"]["diverging"].sum()),
        "samples": samples,
        "versions": {name: version(name) for name in ("bambi", "pymc", "nutpie")},
    }


def run_numpyro(model: Fields, data: Fields, rows: list[int], sampler: Fields) -> Fields:
    import numpyro

    numpyro.set_host_device_count(sampler["chains"])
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
    x, y = np.array(data["x"]), np.array(data["y"])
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
        numpyro.deterministic("fitted", intercept + basis[np.array(rows)] @ weights)
        f = intercept + basis @ weights
        if model["family"] == "gaussian":
            response = dist.Normal(f, numpyro.sample("sigma", dist.HalfNormal(model["scale"])))
        elif model["family"] == "poisson":
            response = dist.Poisson(jax.numpy.exp(f))
        else:
            response = dist.Bernoulli(logits=f)
        numpyro.sample("y", response, obs=y)

    mcmc = MCMC(
        NUTS(program, target_accept_prob=sampler["accept"]),
        num_warmup=sampler["draws"],
        num_samples=sampler["draws"],
        num_chains=sampler["chains"],
        chain_method="parallel",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(sampler["seed"]))
    draws = mcmc.get_samples(group_by_chain=True)
    samples = {name: np.asarray(draws[name]) for name in draws.keys() - {"z", "Intercept"}}
    return {
        "seconds": time.perf_counter() - start,
        "compilation": sum(compilations),
        "divergences": int(mcmc.get_extra_fields()["diverging"].sum()),
        "samples": samples,
        "versions": {name: version(name) for name in ("numpyro", "jax")},
    }


def run(peer: str, **request: Any) -> Fields:
    # Each chain has a core, so more BLAS threads would only get in each other's way.
    with threadpool_limits(1):
        record = {"Bambi": run_bambi, "NumPyro": run_numpyro}[peer](**request)
    return record | {"samples": {name: v.tolist() for name, v in record["samples"].items()}}


if __name__ == "__main__":
    serve(run)
