"""car() against dense algebra, in every form of its neighbours, and with bad ones."""

import numpy as np
import pandas as pd
import pytest
from advice import QUIET
from model.support import assert_same_posterior, optimum, run, sample
from numpy.testing import assert_allclose
from scipy import sparse

import hsgp_stan as hs
from hsgp_stan.cli import main
from hsgp_stan.support.algebra.products import dense

SIDE = 6
LATTICE = [
    (f"a{i}_{j}", f"a{i + di}_{j + dj}")
    for i, j in np.ndindex(SIDE, SIDE)
    for di, dj in ((1, 0), (0, 1))
    if max(i + di, j + dj) < SIDE
]
PAIRS = [*LATTICE, ("b1", "b2"), ("b2", "b3"), ("c1", "c2"), ("island", "island")]
AREAS = list(dict.fromkeys(area for pair in PAIRS for area in pair))
FORMULA = "y ~ car(W, gr=area)"


def square():
    frame = pd.DataFrame(0, index=AREAS, columns=AREAS)
    for a, b in PAIRS[:-1]:
        frame.loc[a, b] = frame.loc[b, a] = 1
    return frame


def intrinsic_covariance():
    """Each connected part's generalised inverse, scaled. The island is independent."""
    neighbours, covariance = square().to_numpy(), np.eye(len(AREAS))
    for initial in "abc":
        own = np.ix_(*[[area[0] == initial for area in AREAS]] * 2)
        inverse = np.linalg.pinv(np.diag(neighbours[own].sum(axis=1)) - neighbours[own])
        covariance[own] = inverse / np.exp(np.log(np.diag(inverse)).mean())
    return covariance


def rows(each=2):
    """The area a2_2 has none."""
    rng = np.random.default_rng(0)
    effects = rng.multivariate_normal(np.zeros(len(AREAS)), 0.5 * intrinsic_covariance())
    frame = pd.DataFrame({"area": AREAS * each, "effect": np.tile(effects, each)})
    frame["y"] = frame["effect"] + rng.normal(0, 0.3, len(frame))
    frame["count"] = rng.poisson(np.exp(2 + frame["effect"]))
    return frame[frame["area"] != "a2_2"].sample(frac=1, random_state=0)


def covariance_of(term, values):
    prior, design = term.prior(values), dense(term.design(pd.DataFrame({"area": AREAS})))
    precision = dense(prior.precision)
    assert prior.log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])
    return design * prior.scale @ np.linalg.solve(precision, (design * prior.scale).T)


def term_of(neighbours, formula=FORMULA):
    return hs.Model(formula, rows(), data2={"W": neighbours})._problem.spec.terms[-1]


@pytest.mark.parametrize(("kind", "rho"), [("bym2", 0.7), ("icar", 1.0)])
def test_the_prior_is_the_scaled_field_that_sums_to_zero_in_each_part(kind, rho):
    term = term_of(PAIRS, f"y ~ car(W, gr=area, type='{kind}')")
    values = {"car_area_sd": np.array(2.0), "car_area_rho": np.array(rho)}
    expected = 4 * (rho * intrinsic_covariance() + (1 - rho) * np.eye(len(AREAS)))
    for form in (term, term.for_stan()):
        assert_allclose(covariance_of(form, values), expected, atol=1e-9)
        published = form.publish(np.random.default_rng(0).normal(size=(3, form.size)))
        again = form.publish(form.weights(published))
        assert_allclose(again["car_area_effects"], published["car_area_effects"], atol=1e-9)
    assert term.describe().endswith("42 areas, 63 borders, 3 connected parts, 1 island")


def test_every_form_of_the_neighbours_is_the_same_graph(tmp_path):
    both_ways = pd.DataFrame([*PAIRS, *(pair[::-1] for pair in PAIRS)], columns=["from", "to"])
    both_ways.to_csv(tmp_path / "pairs.csv", index=False, sep=";")
    square().to_csv(tmp_path / "square.csv")
    forms = [
        square(),
        square().iloc[::-1].astype(bool),
        {area: list(row.index[row > 0]) for area, row in square().iterrows()},
        both_ways,
        both_ways.to_dict("list"),
        np.array(PAIRS),
        [*PAIRS[:-1], ("island", None)],
        tmp_path / "pairs.csv",
        str(tmp_path / "square.csv"),
    ]
    values = {"car_area_sd": np.array(1.0), "car_area_rho": np.array(0.5)}
    expected = covariance_of(term_of(PAIRS), values)
    for form in forms:
        assert_allclose(covariance_of(term_of(form), values), expected, atol=1e-9)


def test_the_posterior_is_that_of_dense_algebra_for_an_area_without_rows_too():
    data, priors = rows(), {"car_area_sd": 0.8, "car_area_rho": 0.9, "sigma": 0.3}
    fit = optimum("y ~ 0 + car(W, gr=area)", data, data2={"W": PAIRS}, priors=priors, draws=8_000)
    prior = 0.64 * (0.9 * intrinsic_covariance() + 0.1 * np.eye(len(AREAS)))
    design = np.equal.outer(data["area"].to_numpy(), AREAS) * 1.0
    covariance = np.linalg.inv(np.linalg.inv(prior) + design.T @ design / 0.09)
    found, sds = fit.predict({"area": AREAS}), np.sqrt(np.diag(covariance))
    assert np.abs((found["mean"] - covariance @ design.T @ data["y"] / 0.09) / sds).max() < 0.06
    assert_allclose(found["sd"], sds, rtol=0.04)


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "family"),
    [("count ~ car(W, gr=area)", "poisson"), ("y ~ car(W, gr=area, type='icar')", "gaussian")],
)
def test_nuts_in_the_modes_and_laplace_on_the_sparse_precision_agree(formula, family, stanc):
    options = {"family": family, "data2": {"W": PAIRS}}
    nuts = sample(formula, rows(), draws=1_500, **options)
    stanc(nuts.stan_code)
    assert_same_posterior(nuts, hs.fit(formula, rows(), method="laplace", **QUIET | options))


def test_an_area_that_is_spelt_in_two_ways():
    with pytest.warns(hs.DataWarning, match="W has levels that differ only in case.*'B1' and 'b1'"):
        term_of([*PAIRS, ("B1", "b3")])


def test_an_area_that_the_neighbours_lack():
    with pytest.warns(hs.DataWarning, match=r"lacks 'island' of area.*pair it with itself"):
        assert "1 island" in term_of(PAIRS[:-1]).describe()
    with pytest.raises(hs.DataError, match="lacks 'island' of area"):
        term_of(square().drop(index="island", columns="island"))
    with pytest.raises(hs.DataError, match=r"and 36 more of area, and has areas such as 'A0_0'"):
        term_of([(a.upper(), b.upper()) for a, b in PAIRS])
    fit = optimum(FORMULA, rows(), data2={"W": PAIRS}, draws=2_000)
    with pytest.raises(hs.DataError, match=r"lack the area of row 1.*new_levels=True"):
        fit.predict({"area": ["b1", "new"]})
    new = fit.predict({"area": ["new"]}, terms="car_area", new_levels=True)
    assert new["sd"].item() == pytest.approx(fit.summary().loc["car_area_sd", "mean"], rel=0.1)


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [
        (square() * 0.5, "0.5 for the areas a0_0 and a1_0.*no weights"),
        (pd.DataFrame(PAIRS).assign(weight=1), "the columns 0, 1, weight.*no weights"),
        (square().where(np.tri(len(AREAS), dtype=bool), 0), "one-sided: a1_0 has a0_0"),
        ({"b1": ["b2"], "b2": [], "b3": []}, "one-sided: b1 has b2.*Add the reverse"),
        ([*PAIRS, PAIRS[0][::-1]], "one-sided.*all pairs once"),
        (square().to_numpy(), "without labels.*pd.DataFrame"),
        (sparse.csr_array(square()), "without labels"),
        (0 * square(), "no neighbours at all"),
        (3, "cannot be read"),
        ("nowhere.csv", "cannot be read.*nowhere.csv"),
    ],
)
def test_bad_neighbours_are_refused_with_the_remedy(neighbours, message):
    with pytest.raises(hs.DataError, match=message):
        term_of(neighbours)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ car(V, gr=area)", "V is not in data2, which has W"),
        ("y ~ car(W)", r"as in car\(W, gr=region\)"),
        ("y ~ car(W, gr='area')", r"as in car\(W, gr=region\)"),
        ("y ~ car(W, gr=area, type='escar')", "bym2"),
    ],
)
def test_bad_calls_are_refused(formula, message):
    with pytest.raises(hs.HsgpError, match=message):
        term_of(PAIRS, formula)


def test_nuts_names_laplace_beyond_its_limit_and_that_works(monkeypatch):
    monkeypatch.setattr("hsgp_stan.terms.areal.term.MAX_STAN_SPARSE", len(AREAS))
    run(FORMULA, rows(), data2={"W": PAIRS})
    monkeypatch.setattr("hsgp_stan.terms.areal.term.MAX_STAN_SPARSE", len(AREAS) - 1)
    with pytest.raises(hs.HsgpError, match=r"42 areas.*would take about.*'laplace'.*take about"):
        run(FORMULA, rows(), data2={"W": PAIRS})
    hs.fit(FORMULA, rows(), data2={"W": PAIRS}, method="laplace", draws=100, **QUIET)


def test_the_command_line_takes_a_file_and_the_saved_fit_needs_none(tmp_path):
    rows().to_csv(data := tmp_path / "rows.csv", index=False)
    pd.DataFrame(PAIRS, columns=["a", "b"]).to_csv(borders := tmp_path / "w=1.csv", index=False)
    flags = ["--data2", f"W={borders}", "--method", "map", "--draws", "50", "--quiet"]
    assert main(["fit", FORMULA, str(data), *flags, "--out", str(tmp_path / "out")]) == 0
    borders.unlink()
    assert hs.load(tmp_path / "out" / "fit.nc").predict({"area": ["a2_2"]})["sd"].item() > 0.1


def test_two_pairs_are_not_taken_for_a_square():
    data, pairs = {"g": list("abcabc"), "y": np.arange(6.0)}, [("a", "b"), ("b", "c")]
    model = hs.Model("y ~ car(W, gr=g)", data, data2={"W": pairs})
    assert model._problem.spec.terms[-1].graph.borders.tolist() == [[0, 1], [1, 2]]
