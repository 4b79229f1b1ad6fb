"""An older file answers the questions that its release did not ask as that release behaved."""

from pathlib import Path

import pandas as pd
from pandas.testing import assert_frame_equal

import hsgp_stan as hs

SAVED = Path(__file__).with_name("format_1.nc")


def test_a_fit_of_format_1_keeps_its_lengthscale_priors(tmp_path):
    hs.load(SAVED).save(tmp_path / "again.nc")
    for path in (SAVED, tmp_path / "again.nc"):
        lengthscales = [term.lengthscale for term in hs.load(path)._posterior.spec.processes]
        assert {one.prior.name for one in lengthscales if one.is_default} == {"inv_gamma"}


def test_a_fit_of_format_1_reads_zoned_rows_in_utc_without_a_warning(tmp_path):
    rows = pd.read_csv(SAVED.with_suffix(".csv"), parse_dates=["day"])
    zoned = rows.assign(day=rows["day"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    fit = hs.load(SAVED)
    fit.save(tmp_path / "again.nc")
    for loaded in (fit, hs.load(tmp_path / "again.nc")):
        assert_frame_equal(loaded.predict(zoned), fit.predict(rows), check_exact=True)


def test_the_intercepts_of_older_fits_keep_their_priors_at_zero():
    for path in (SAVED, SAVED.with_name("format_2.nc")):
        parameters = hs.load(path)._posterior.spec.parameters
        assert {p.has_centred_prior for p in parameters if p.name.endswith("Intercept")} == {False}
