"""Whatever a user types gives a model or an HsgpError, and whatever is valid gives a model."""

import warnings
from collections import Counter

import pytest
from hypothesis import HealthCheck, given, settings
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
    """The model, or None if it is refused."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* of its sds from zero", hs.DataWarning)
            model = hs.Model(formula, DATA, **options)
    except hs.HsgpError as refusal:
        assert str(refusal).strip()  # noqa: PT017 - a refusal is one of two right outcomes
        return None
    assert all(name in str(model) for name in model.priors)
    assert not any("nan" in text or "inf" in text for text in model.priors.values())
    return model


def both_happen(*strategies, examples=150):
    """Runs a function over odd inputs. Some must be accepted and some refused."""

    def decorate(attempt):
        def test():
            outcomes = Counter()

            @settings(SEEDED, max_examples=examples)
            @given(st.tuples(*strategies))
            def explore(inputs):
                outcomes["refused" if attempt(*inputs) is None else "accepted"] += 1

            explore()
            assert min(outcomes["accepted"], outcomes["refused"]) >= 3, outcomes

        return test

    return decorate


@both_happen(
    st.text(max_size=30)
    | st.text("xyzg()|~+-*:^,=.01`' ", max_size=12)
    | st.text("xzg+:1 ", max_size=3),
    st.booleans(),
    examples=300,
)
def test_raw_characters(text, is_whole):
    return build(text if is_whole else f"y ~ {text}")


@both_happen(SUMS, examples=300)
def test_terms_with_odd_arguments(terms):
    return build(f"y ~ {terms}")


@both_happen(EXPRESSIONS, st.none() | ADDITIONS, FAMILIES)
def test_odd_responses(response, addition, family):
    return build(f"{response} {f'| {addition}' if addition else ''} ~ x + gp(z)", family=family)


@both_happen(one_of("sigma nu shape mu y"), SUMS)
def test_odd_further_formulas(parameter, terms):
    return build(["y ~ x", f"{parameter} ~ {terms}"], family="student")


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


@both_happen(
    one_of("Intercept b b_g sigma f_sd f_lengthscale h_2_sd h_sd h_cor"), PRIOR_TEXTS | PRIORS
)
def test_odd_priors(name, prior):
    return build(FORMULA, priors={name: prior})


@both_happen(SUMS, examples=40)
def test_a_model_that_builds_has_a_program_that_stan_takes(terms):
    if model := build(f"y ~ {terms}"):
        assert stan_model(model).n_unconstrained > 0
    return model


@pytest.mark.parametrize("terms", ["big + gp(big, m=2)", "horseshoe(big)"])
def test_huge_columns_have_a_program_that_stan_takes(terms):
    assert stan_model(hs.Model(f"y ~ {terms}", DATA)).n_unconstrained > 0


@pytest.mark.parametrize("terms", ["tiny", "horseshoe(big) + (tiny | g)"])
def test_tiny_columns_are_refused(terms):
    with pytest.raises(hs.DataError, match="too small to compute with"):
        hs.Model(f"y ~ {terms}", DATA)


INPUTS = one_of("x z w date span log(w) scale(x) I(x^2)")
VALID_TERMS = st.one_of(
    INPUTS,
    one_of("g flag x:h g*z C(count) offset(z) (1|g) (1+z|h) (0+x||g) horseshoe(g+z)"),
    spelled(
        "gp({}, {})",
        INPUTS,
        one_of("m=3 m=4,c=2 m=3,by=h m=3,by=z cov='matern32',m=5 basis='exact' basis='hat',m=4"),
    ),
    spelled("periodic({}, period=13, {})", INPUTS, one_of("m=2 m=1,constant=True m=2,by=g")),
)
VALID_RESPONSES = st.sampled_from(
    [
        *(("y", family) for family in ("gaussian", "student")),
        *(("y | cens(flag)", family) for family in ("lognormal", "weibull")),
        ("count | weights(w)", "poisson"),
        ("y > 3", "bernoulli"),
    ]
)


@pytest.mark.long
@settings(SEEDED, max_examples=40)
@given(VALID_RESPONSES, st.lists(VALID_TERMS, min_size=1, max_size=3, unique=True))
def test_a_valid_model_is_never_refused(response, terms):
    model = hs.Model(f"{response[0]} ~ {' + '.join(terms)}", DATA, family=response[1])
    assert stan_model(model).n_unconstrained > 0
