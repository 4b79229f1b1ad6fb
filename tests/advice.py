"""Fits that hand back their warnings, and ways to follow the advice in them."""

import re
import warnings

import numpy as np

import hsgp_stan as hs

QUIET = {"engine": "stanli", "cores": 1, "progress": False, "seed": 1}


def fit_and_warnings(formula, data, **options):
    """A checked fit, by default at the optimum, and the text of all its warnings."""
    settings = QUIET | {"method": "map", "chains": 1, "draws": 300} | options
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = hs.fit(formula, data, **settings)
    ours = (hs.AdequacyWarning, hs.SamplingWarning)
    assert all(issubclass(warning.category, ours) for warning in caught), caught
    return fit, " ".join(str(warning.message) for warning in caught)


def silent_fit(formula, data, **options):
    fit, warned = fit_and_warnings(formula, data, **options)
    assert not warned
    return fit


def call_in(text, start):
    """The whole call, or group term, that begins where the pattern `start` first matches."""
    at = re.search(start, text).start()
    depth = np.cumsum([(c == "(") - (c == ")") for c in text[at:]])
    opened = text[at:].index("(")
    return text[at : at + opened + int(np.argmax(depth[opened:] == 0)) + 1]


def finding(fit, check):
    return next((one for one in fit.diagnose().findings if one.check == check), None)


def estimate(fit, name):
    return fit.summary().loc[name, "mean"]


def noisy(x, f, sd=0.2, seed=0):
    return {"x": x, "y": f + np.random.default_rng(seed).normal(0, sd, len(f))}
