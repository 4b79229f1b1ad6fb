"""A method is one class and one entry in a table."""

from dataclasses import dataclass, replace

import pytest
from quick_fits import noisy_wave, quick_fit

import hsgp_stan as hs
from hsgp_stan.inference.methods import METHODS
from hsgp_stan.inference.methods.map import Map
from hsgp_stan.posterior.diagnosis import Finding


@dataclass(frozen=True, kw_only=True)
class Hasty(Map):
    name, caveat, why_no_loo = "hasty", "It was done in haste.", "There was no time for LOO."

    cores: int | None

    def run(self, task, pilot):
        run = super().run(task, pilot)
        return replace(run, plan=replace(run.plan, method=self.name, reasons=(f"{self.cores}",)))

    @classmethod
    def findings(cls, posterior, plan):
        return [Finding("haste", "Take more time.", is_serious=False)]


def test_a_new_method_brings_its_settings_findings_and_words(monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, Hasty.name, Hasty)
    quick_fit("y ~ gp(x)", noisy_wave(), method="hasty", cores=7, draws=50).save(tmp_path / "f.nc")
    fit = hs.load(tmp_path / "f.nc")
    assert fit.plan.reasons == ("7",)
    assert [finding.check for finding in fit.diagnose().findings] == ["haste"]
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in (Hasty.caveat, Hasty.why_no_loo, "Take more time."))


def test_a_setting_is_checked_even_by_a_method_that_does_not_read_it():
    with pytest.raises(hs.HsgpError, match="target_accept"):
        quick_fit("y ~ x", noisy_wave(), method="map", target_accept=2)
