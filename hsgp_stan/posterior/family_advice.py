"""The family to try, for each way in which a response can depart from the fitted one."""

from enum import Enum

from hsgp_stan.families import Family


class Departure(Enum):
    """What is off, in words that follow the response's name."""

    RIGHT_SKEW = "which is more skewed to the right"
    LEFT_SKEW = "which is more skewed to the left"
    HEAVY_TAILS = "which has heavier tails"
    LIGHT_TAILS = "which has lighter tails"
    WIDE = "which is overdispersed"
    NARROW = "which is underdispersed"
    MANY_ZEROS = "which has too many zeros"
    FEW_ZEROS = "which has too few zeros"
    HAZARD = "whose hazard has another shape"


_BY_DEPARTURE: dict[Departure, dict[str, tuple[str, ...]]] = {
    Departure.RIGHT_SKEW: {"gamma": ("lognormal",), "exponential": ("lognormal", "gamma")},
    Departure.LEFT_SKEW: {"lognormal": ("gamma", "weibull"), "gamma": ("weibull",)},
    Departure.HEAVY_TAILS: {"gaussian": ("student",)},
    Departure.WIDE: {
        "poisson": ("negbinomial",),
        "binomial": ("beta_binomial",),
        "zero_inflated_poisson": ("zero_inflated_negbinomial",),
        "zero_inflated_binomial": ("beta_binomial",),
        "hurdle_poisson": ("hurdle_negbinomial",),
        "negbinomial": ("hurdle_negbinomial",),
    },
    Departure.MANY_ZEROS: {
        "poisson": ("zero_inflated_poisson", "negbinomial"),
        "negbinomial": ("zero_inflated_negbinomial",),
        "binomial": ("zero_inflated_binomial", "beta_binomial"),
        "beta_binomial": ("zero_inflated_binomial",),
    },
    Departure.FEW_ZEROS: {"poisson": ("hurdle_poisson",), "negbinomial": ("hurdle_negbinomial",)},
}
_FOR_ANY: dict[str, tuple[str, ...]] = {
    "exponential": ("gamma", "weibull"),
    "cox": ("lognormal",),
    "tweedie": ("hurdle_gamma", "hurdle_lognormal"),
    "hurdle_gamma": ("hurdle_lognormal",),
    "hurdle_lognormal": ("hurdle_gamma",),
    "zero_inflated_beta": ("hurdle_gamma",),
    "shash": ("student",),
}


def families_to_try(family: Family, departure: Departure) -> tuple[str, ...]:
    """Returns the nearest families that allow for a departure, or else the most flexible one."""
    if departure is Departure.HAZARD and family.name != "cox":
        return ("cox",)
    nearest = _BY_DEPARTURE.get(departure, {}).get(family.name) or _FOR_ANY.get(family.name)
    return nearest or (("cumulative",) if family.discrete else ("shash",))


def remedy(family: Family, departure: Departure) -> str:
    """Returns the sentence of advice."""
    names = " or ".join(map(repr, families_to_try(family, departure)))
    spreads = [name for name in family.auxiliary if name in ("sigma", "shape", "phi")]
    # A spread that varies between the rows looks like heavy tails.
    if spreads and departure in (Departure.HEAVY_TAILS, Departure.WIDE):
        return f"Try family={names}, or a formula for {spreads[0]}."
    return f"Try family={names}."
