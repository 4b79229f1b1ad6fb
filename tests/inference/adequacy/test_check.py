"""The automatic choice and the check, judged by the exact GP."""

import numpy as np
import pandas as pd
import pytest

import hsgp_stan as hs
from benchmarks.adequacy import accuracy, flat
from benchmarks.adequacy.problems import Problem
from hsgp_stan.inference.adequacy import choice
from hsgp_stan.inference.hyperparameters import plausible
from hsgp_stan.inference.hyperparameters.fitting import fit_pilot, marginal_for

QUIET = {"engine": "stanli", "cores": 1, "chains": 2, "progress": False, "seed": 1}
MAP = QUIET | {"method": "map", "draws": 10}


@pytest.fixture(scope="module")
def data():
    return Problem(3, "exp_quad", 1, 0.3, 250, False, False, "normal").data


@pytest.mark.long
@pytest.mark.parametrize("seed", range(24))
def test_a_seeded_part_of_the_study(seed):
    problem = Problem.random(seed, most_rows=150)
    for row in accuracy.study_one(problem):
        is_within = row["mean"] <= 0.1 and row["sd"] <= 0.05
        if row["way"] == "random":
            assert row["warned"] or row["mean"] <= 0.3
        elif row["way"] != "rule":
            may_exceed_the_budget = problem.inputs == 2
            assert is_within or (may_exceed_the_budget and row["warned"])


def test_the_estimated_shift_is_the_true_one():
    problem = Problem(3, "matern52", 1, 0.3, 250, False, False, "normal")
    fit, warned = accuracy.fit(problem, ", m=25, c=1.3")
    true, found = accuracy.errors(problem, fit, problem.exact(problem.truth)), fit.adequacy().table
    assert warned
    assert found["mean_shift"].item() == pytest.approx(true["mean"], rel=0.1)
    assert found["sd_shift"].item() == pytest.approx(true["sd"], rel=0.1)


@pytest.mark.parametrize(
    ("m", "c", "verdict"),
    [(9, 2.0, "m too small"), (60, 1.02, "c too small"), (4, 1.02, "m and c too small")],
)
def test_the_verdict_names_the_fault_and_its_advice_mends_it(data, m, c, verdict):
    with pytest.warns(hs.AdequacyWarning, match=verdict):
        fit = hs.fit(f"y ~ gp(x, m={m}, c={c}, name='f')", data, **MAP)
    row = fit.adequacy().table.iloc[0]
    assert (row["m"], row["c"], row["verdict"]) == (m, c, verdict)
    assert not fit.adequacy().ok
    assert [one.check for one in fit.diagnose().findings if one.is_serious] == ["adequacy"]
    assert row["advice"] in repr(fit.adequacy())
    assert hs.fit(f"y ~ {row['advice']}", data, **MAP).adequacy().ok


def test_too_few_functions_cannot_hide_behind_a_long_lengthscale():
    x = np.linspace(-1, 1, 300)
    y = x + 0.3 * np.sin(25 * x) + np.random.default_rng(0).normal(0, 0.1, 300)
    with pytest.warns(hs.AdequacyWarning, match="m too small|m and c"):
        hs.fit("y ~ gp(x, m=10, c=2.5)", {"x": x, "y": y}, **MAP)
    assert hs.fit("y ~ gp(x)", {"x": x, "y": y}, **MAP).summary().loc["sigma", "mean"] < 0.12


@pytest.mark.long
def test_a_basis_that_cuts_off_a_flat_lengthscale_fails():
    automatic, cut_short = flat.study_one(15)
    assert cut_short["below"] > 0.24
    assert not cut_short["ok"]
    assert automatic["ok"]
    assert automatic["below"] < 0.12


def test_a_given_setting_is_kept_while_the_other_is_chosen(data):
    assert hs.fit("y ~ gp(x, m=33)", data, **MAP).adequacy().table["m"].item() == 33
    assert hs.fit("y ~ gp(x, c=2.345)", data, **MAP).adequacy().table["c"].item() == 2.345


def test_a_faint_term_is_sized_by_its_effect_and_still_passes(monkeypatch):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.uniform(size=(400, 3)), columns=list("xab"))
    rows["y"] = rng.normal(np.sin(5 * rows.x), 0.5)

    def fitted():
        return hs.fit("y ~ gp(x) + ti(a, b)", rows, method="map", seed=1, progress=False).adequacy()

    by_effect = fitted()
    monkeypatch.setattr(plausible, "_FAINT", np.inf)
    assert by_effect.ok
    assert by_effect.table["functions"].iloc[-1] < 0.8 * fitted().table["functions"].iloc[-1]


def test_a_tighter_tolerance_and_a_wider_domain_take_more_functions(data):
    def functions(extra="", **options):
        fit = hs.fit(f"y ~ gp(x, cov='matern52'{extra})", data, **MAP, **options)
        return fit.adequacy().table["functions"].item()

    assert functions(tolerance=0.5) < functions() < functions(tolerance=0.03)
    assert functions() < functions(", domain=(-1, 3)")


def test_the_table_has_a_row_for_each_term_level_and_input():
    problem = Problem(1, "exp_quad", 2, 0.8, 120, True, False, "normal")
    frame = problem.data.assign(g=np.tile(["a", "b"], 60), t=np.arange(120.0))
    priors = {"f_lengthscale": "gamma(20, 25)"}
    formula = "y ~ gp(x, z, by=g, name='f') + periodic(t, period=12.5, name='p')"
    table = hs.fit(formula, frame, priors=priors, **MAP).adequacy().table
    expected = [("f", g, x) for g in "ab" for x in "xz"] + [("p", "", "t")]
    assert list(table[["term", "level", "input"]].itertuples(index=False, name=None)) == expected
    # Only the frequencies that matter are kept, not the whole tensor product.
    assert table["functions"][0] < table["m"][0] * table["m"][1]
    assert pd.isna(table["c"].iloc[-1])


def test_beyond_the_budget_it_warns_with_the_figure_and_the_alternatives(data):
    priors = {"f_sd": 1, "f_lengthscale": 0.05, "sigma": 0.02}
    with pytest.warns(hs.AdequacyWarning, match=r"budget.*posterior sd.*basis='exact'.*1,200"):
        fit = hs.fit(
            "y ~ gp(x, cov='matern12', basis='hilbert', name='f')", data, priors=priors, **MAP
        )
    assert not any("refitted" in reason for reason in fit.plan.reasons)


def test_a_basis_that_fails_on_the_posterior_is_chosen_again(data, monkeypatch):
    # The first choice is made far too lax; the second asks for half the real tolerance.
    first_choice = choice.choose_bases
    monkeypatch.setattr(
        "hsgp_stan.inference.problem.choose_bases",
        lambda spec, table, tolerance, *rest: first_choice(spec, table, 30 * tolerance, *rest),
    )
    fit = hs.fit("y ~ gp(x)", data, draws=300, **QUIET)
    assert fit.adequacy().ok
    assert 1 <= sum("refitted" in reason for reason in fit.plan.reasons) <= 2


def test_a_check_that_was_put_off_gives_the_same_answer(data):
    model = hs.Model("y ~ gp(x, m=30, c=2)", data)
    now, later = (model.fit(check=check, **MAP).adequacy().table for check in (True, False))
    pd.testing.assert_frame_equal(now, later, atol=1e-4)


def test_data_without_noise_can_be_checked():
    x = np.tile(np.linspace(-1, 1, 60), 100)
    data = {"x": x, "y": np.sin(3 * x) + 0.2 * np.sin(40 * x)}
    fit = hs.fit("y ~ gp(x, m=12, c=2)", data, method="map", draws=10, seed=1, check=False)
    assert "m" in fit.adequacy().table["verdict"].item().split()


def test_a_long_lengthscale_widens_the_first_box_in_several_inputs():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 300))
    data = {"x": x, "z": z, "y": rng.normal(x * z + x**2, 0.1)}
    problem = hs.Model("y ~ gp(x, z, iso=True, name='f')", data)._problem
    first = fit_pilot(marginal_for(choice.fallback_bases(problem.spec), problem.table))
    pilots = (first, choice._in_wider_boxes(first))
    exact = hs.fit("y ~ gp(x, z, iso=True, basis='exact', name='f')", data, **MAP).summary()
    before, after = (p.values["f_lengthscale"] / exact.loc["f_lengthscale", "mean"] for p in pilots)
    assert before < 0.85
    assert after == pytest.approx(1, abs=0.05)
