"""Declares the simulation studies, the cross-validation of priors, and the papers' results."""

from functools import partial

from benchmarks.adequacy import (
    accuracy,
    calibration,
    distribution,
    flat,
    modes,
    residuals,
    shortcuts,
)
from benchmarks.adequacy.problems import Problem
from benchmarks.bases import deep, flights, fourier, hat, quadrature, sphere
from benchmarks.priors.suite import PRIORS
from benchmarks.runner.kinds import listing, study

SUITES = {
    "accuracy": study(
        "Automatic, published and random bases, against the exact GP.",
        {"accuracy": lambda seed: accuracy.study_one(Problem.random(seed))},
        accuracy.tables,
        range(200),
    ),
    "flat": study(
        "Lengthscales with a flat posterior, against the exact GP's whole posterior.",
        {"flat": flat.study_one},
        flat.tables,
        range(0, 68, 2),
    ),
    "shortcuts": study(
        "A few unusual rows among very many, against fits without shortcuts.",
        {"shortcuts": shortcuts.study_one},
        shortcuts.tables,
        range(100),
    ),
    # The search was developed on the seeds below these.
    "modes": study(
        "Problems with several modes, against the exact GP's highest.",
        {"modes": modes.study_one},
        modes.tables,
        range(200, 400),
    ),
    "residuals": study(
        "How often the check of the residuals fires, with and without a cycle left out.",
        {"residuals": residuals.study_one},
        residuals.tables,
        range(400),
    ),
    "peaks": study(
        "How often that check fires on large tables, and locates a narrow peak that is added.",
        {"peaks": residuals.study_large},
        residuals.tables,
        range(200),
    ),
    "distribution": study(
        "How often the check of the family fires, with the right family and with a wrong one.",
        {"distribution": distribution.study_one},
        distribution.tables,
        range(300, 600),
    ),
    "calibration": study(
        "The uniformity of the truth's rank among the draws, for data drawn from the prior.",
        {name: partial(calibration.study_one, name) for name in calibration.FAMILIES},
        calibration.tables,
        range(200),
    ),
    "priors": PRIORS,
    "bases": listing(
        "The results of the papers behind the other bases, ours beside theirs.",
        {
            part.__name__.rpartition(".")[2]: part.rows
            for part in (quadrature, fourier, hat, deep, sphere, flights)
        },
    ),
}
