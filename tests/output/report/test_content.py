"""What the report says, for each kind of fit."""

import html
import re

import pytest

import hsgp_stan as hs
from hsgp_stan.output.report.blocks import number
from hsgp_stan.output.report.verdict import judge
from hsgp_stan.posterior.diagnosis import Diagnosis, Finding

QUICK = {"method": "map", "draws": 50, "chains": 1, "seed": 1}


@pytest.fixture
def text_of(tmp_path):
    return lambda fit: html.unescape(fit.report(tmp_path / "r.html").read_text(encoding="utf-8"))


def test_a_sampled_fit(sampled, text_of):
    text = text_of(sampled)
    assert sampled.stan_code in text
    assert "of 200 draws" in text
    assert "with standard error" in text
    assert f"hsgp-stan {hs.__version__}" in text


def test_priors_are_rounded_as_print_rounds_them(wave, text_of):
    given = {"sigma": 0.3, "Intercept": "normal(0.123456, 2)"}
    model = hs.Model("y ~ x", wave, priors=given)
    default = repr(model).split("b_x")[-1].split("(default)")[0].strip()
    cells = re.findall(r"<td>(.*)</td>\s*<td>(.*)</td>", text_of(model.fit(**QUICK)))
    assert default != model.priors["b_x"]
    assert cells == [(given["Intercept"], "given"), (default, "default"), ("0.3", "fixed")]


def test_an_inadequate_basis_comes_first_with_its_remedy(wave, text_of):
    with pytest.warns(hs.AdequacyWarning):
        fit = hs.fit("y ~ gp(x, m=3, c=1.5)", wave, **QUICK)
    verdict, rest = text_of(fit).split("<main>")
    assert "Do not rely on this fit yet." in verdict
    assert fit.adequacy().problems[0] in verdict
    assert "no sampler ran" in rest
    assert "runs no Stan program" in rest


@pytest.mark.parametrize(
    ("findings", "tone"),
    [
        ((), "good"),
        ((Finding("ESS", "Raise draws.", is_serious=False),), "doubtful"),
        ((Finding("ESS", "Raise draws.", is_serious=False), Finding("R-hat", "")), "bad"),
    ],
)
def test_the_worst_finding_decides(sampled, findings, tone, monkeypatch):
    monkeypatch.setattr(sampled, "diagnose", lambda: Diagnosis(findings))
    assert judge(sampled).tone == tone


def test_a_check_that_cannot_be_made_is_no_pass(wave, text_of, monkeypatch):
    def refuse():
        raise hs.HsgpError("There is no normal approximation.")

    fit = hs.fit("y ~ x", wave, **QUICK)
    monkeypatch.setattr(fit, "adequacy", refuse)
    text = text_of(fit)
    assert "This fit could not be checked." in text
    # It stands in the verdict, and in the sections on the bases and on the residuals.
    assert text.count("There is no normal approximation.") == 3


@pytest.mark.filterwarnings("ignore::hsgp_stan.SamplingWarning")
def test_a_prior(wave, text_of):
    options = {"draws": 30, "warmup": 50, "chains": 1, "seed": 1, "engine": "stanli"}
    text = text_of(hs.fit("y ~ x", wave, prior_only=True, **options))
    assert "shows the prior, not the data" in text
    assert "Cross-validation needs a posterior" in text


def test_a_saved_dask_fit(wave, text_of, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    hs.fit("y ~ gp(x)", dd.from_pandas(wave, npartitions=2), **QUICK).save(tmp_path / "fit.nc")
    text = text_of(hs.load(tmp_path / "fit.nc"))
    assert "a Dask frame is never collected" in text
    assert text.count("<img") == 2


def test_many_rows(sampled, text_of, monkeypatch):
    monkeypatch.setattr("hsgp_stan.output.report.checks._MOST_LOO_ENTRIES", 100)
    monkeypatch.setattr("hsgp_stan.output.report.checks._MOST_REPLICATED_ROWS", 10)
    assert text_of(sampled).count("slow for 60 rows") == 2


def test_notebooks_get_tables_with_names_as_text(sampled, markup):
    for shown in (sampled._repr_html_(), sampled.adequacy()._repr_html_()):
        assert "<table" in shown
        assert "<b id" not in shown
        assert markup in html.unescape(shown)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1_000_000.1234, 0.012, 2), "1,000,000.123"),
        ((-0.0001, 0.5, 2), "0.00"),
        ((-12345.6,), "−12,346"),
        ((1.5e-12,), "1.5e−12"),
        ((float("inf"),), "∞"),
        ((float("nan"),), ""),
    ],
)
def test_numbers(arguments, text):
    assert number(*arguments) == text
