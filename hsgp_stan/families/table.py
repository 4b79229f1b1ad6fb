"""Every family by name."""

from collections.abc import Mapping

from hsgp_stan.families.categories import Categorical
from hsgp_stan.families.counts import NegativeBinomial, Poisson
from hsgp_stan.families.cox import Cox
from hsgp_stan.families.family import Family
from hsgp_stan.families.location import Gaussian, Lognormal, Student
from hsgp_stan.families.ordinal import Cumulative
from hsgp_stan.families.positive import Exponential, Gamma, Weibull
from hsgp_stan.families.proportions import Bernoulli, Beta, BetaBinomial, Binomial
from hsgp_stan.families.shash import SinhArcsinh
from hsgp_stan.families.tweedie import Tweedie
from hsgp_stan.families.zeros import (
    HurdleGamma,
    HurdleLognormal,
    HurdleNegativeBinomial,
    HurdlePoisson,
    ZeroInflatedBeta,
    ZeroInflatedBinomial,
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
)

FAMILIES: Mapping[str, Family] = {
    family.name: family
    for family in (
        Gaussian(),
        Student(),
        SinhArcsinh(),
        Lognormal(),
        Bernoulli(),
        Binomial(),
        BetaBinomial(),
        Poisson(),
        NegativeBinomial(),
        Gamma(),
        Tweedie(),
        Beta(),
        Weibull(),
        Exponential(),
        Cox(),
        Cumulative(),
        Categorical(),
        ZeroInflatedPoisson(),
        ZeroInflatedNegativeBinomial(),
        ZeroInflatedBinomial(),
        ZeroInflatedBeta(),
        HurdlePoisson(),
        HurdleNegativeBinomial(),
        HurdleLognormal(),
        HurdleGamma(),
    )
}

ALIASES = {
    "normal": "gaussian",
    "t": "student",
    "student_t": "student",
    "negativebinomial": "negbinomial",
}
