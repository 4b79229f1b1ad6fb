"""Whatever a user types gives a model or an HsgpError, and does so quickly."""

from contextlib import suppress

from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from model.support import stan_model, table

import hsgp_stan as hs

DATA = table(20).assign(one=1, big=lambda d: d.x * 1e150, tiny=lambda d: d.x * 1e-200)
DATA = DATA.astype({"g": "category", "h": "category"})
DATA["span"] = DATA.date - DATA.date.min()
SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=10_000,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)


def one_of(words):
    return st.sampled_from(words.split())


def spelled(template, *parts):
    return st.builds(template.format, *parts)


COLUMNS = one_of("x x z w g h flag count date span one big tiny y")
NUMBERS = one_of("0 1 2 3 -1 0.5 1.5 1e-300 1e-30 1e30 1e300 1e999 Inf -Inf pi 9^9^9 1/0 True")
ATOMS = (
    NUMBERS
    | COLUMNS
    | one_of(
        "None . () '' 'a' '12h' '0s' '2020-01-01' '9999-12-31' 'NaT'"
        " 'exact' 'matern' 'matern12' 'sigma'"
    )
)
VALUES = st.recursive(ATOMS, lambda inner: spelled("({}, {})", inner, inner), max_leaves=4)
EXPRESSIONS = COLUMNS | st.recursive(
    COLUMNS | ATOMS,
    lambda inner: (
        spelled("{}({})", one_of("log exp sqrt scale center I C"), inner)
        | spelled("({} {} {})", inner, one_of("+ - * / ^ % : == < & |"), inner)
    ),
    max_leaves=3,
)


def calls(function, keywords, required=""):
    options = st.dictionaries(one_of(keywords), VALUES, max_size=2)
    written = options.map(lambda chosen: "".join(f", {k}={v}" for k, v in chosen.items()))
    inputs = st.lists(EXPRESSIONS, min_size=1, max_size=2).map(", ".join)
    return spelled(f"{function}({{}}{required}{{}})", inputs, written)


TERMS = st.one_of(
    EXPRESSIONS,
    calls("gp", "m k c cov nu iso by share basis domain name"),
    calls("periodic", "period m"),
    calls("periodic", "m constant by share name", ", period=3"),
    calls("horseshoe", "df scale_global par_ratio scale_slab df_slab name"),
    calls("C", "ref"),
    spelled("offset({})", EXPRESSIONS),
    spelled("({} {} {})", EXPRESSIONS, one_of("| ||"), EXPRESSIONS),
)
SUMS = st.lists(TERMS, min_size=1, max_size=2).map(" + ".join)
ADDITIONS = st.one_of(calls(name, "x y2 lb ub") for name in ("cens", "trunc", "weights", "trials"))
FAMILIES = one_of("gaussian student lognormal bernoulli binomial poisson negbinomial gamma beta")


def build(formula, **options):
    with suppress(hs.HsgpError):
        model = hs.Model(formula, DATA, **options)
        assert all(name in str(model) for name in model.priors)
        assert not any("nan" in text or "inf" in text for text in model.priors.values())


@SEEDED
@given(st.text(max_size=30) | st.text("xyzg()|~+-*:^,=.01`' ", max_size=12), st.booleans())
def test_raw_characters(text, is_whole):
    build(text if is_whole else f"y ~ {text}")


@settings(SEEDED, max_examples=2 * SEEDED.max_examples)
@given(SUMS)
def test_terms_with_odd_arguments(terms):
    build(f"y ~ {terms}")


@SEEDED
@given(EXPRESSIONS, st.none() | ADDITIONS, FAMILIES)
def test_odd_responses(response, addition, family):
    build(f"{response} {f'| {addition}' if addition else ''} ~ x + gp(z)", family=family)


@SEEDED
@given(one_of("sigma nu shape mu y"), SUMS)
def test_odd_further_formulas(parameter, terms):
    build(["y ~ x", f"{parameter} ~ {terms}"], family="student")


ARGUMENTS = NUMBERS | one_of("nan x [1,2] [1,2,3] [] [[1]] [ ] 1_0 ２")
PRIOR_TEXTS = spelled(
    "{}({})",
    one_of("normal student_t gamma uniform pareto beta exponential lkj constant std_normal"),
    st.lists(ARGUMENTS, max_size=3).map(", ".join),
)
PRIORS = st.recursive(
    PRIOR_TEXTS | st.text(max_size=12) | st.floats() | st.integers() | st.none() | st.booleans(),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
FORMULA = "y ~ z + g + gp(x, w, by=h, m=2, c=2, name='f') + (1 + z | h)"


@SEEDED
@given(one_of("Intercept b b_g sigma f_sd f_lengthscale h_2_sd h_sd h_cor"), PRIOR_TEXTS | PRIORS)
def test_odd_priors(name, prior):
    build(FORMULA, priors={name: prior})


@settings(SEEDED, max_examples=40)
@given(SUMS)
@example("tiny")
@example("big + gp(big, m=2)")
@example("horseshoe(big) + (tiny | g)")
def test_a_model_that_builds_has_a_program_that_stan_takes(terms):
    with suppress(hs.HsgpError):
        assert stan_model(hs.Model(f"y ~ {terms}", DATA)).n_unconstrained > 0
