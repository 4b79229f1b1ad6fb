"""Eighteen real analyses, as a user first writes them here, in mgcv and in brms.

mgcv's models are calls in R, where the data are `rows`. `peers/peers.R` has their helpers.
"""

from benchmarks.cases.case import Case
from benchmarks.cases.data import births, csv, from_r, monthly_co2

SEASON = "periodic(day_of_year, period=365)"
COLON = "time | cens(status == 0) ~ C(rx, ref='Obs') + sex + obstruct + perfor + adhere"
_COD = "density ~ 0 + C(year) + depth_scaled + depth_scaled2 + gp(X, Y, iso=True, cov='matern32')"
_COD_IN_MGCV = "density ~ 0 + year + depth_scaled + depth_scaled2 + s(X, Y, k = 100)"
_WITH_YEARS = "transform(rows, year = factor(year))"
_HOURS = "knots = list(hr = c(0, 24))"
"""Without its ends a cyclic spline would take the last hour for the first."""


def _gam(formula: str, family: str = "gaussian()", more: str = "", rows: str = "rows") -> str:
    arguments = filter(None, [formula, family, rows, "method = 'REML'", more])
    return f"gam({', '.join(arguments)})"


ANALYSES = {
    "brain": Case(
        "A brain scan",
        csv("brain.csv", usecols=["X", "Y", "medFPQ"]),
        "medFPQ ~ gp(Y, X, iso=True)",
        "gamma",
        peers={"mgcv": _gam("medFPQ ~ s(Y, X, k = 100)", "Gamma('log')")},
    ),
    "trees": Case(
        "Counts of trees",
        csv("trees.csv"),
        "n ~ elev + grad + gp(x, y, iso=True, cov='matern12')",
        "poisson",
        peers={"mgcv": "bam(n ~ elev + grad + s(x, y, k = 200), poisson(), rows, discrete = TRUE)"},
    ),
    "sitka": Case(
        "Growth of spruces",
        csv("sitka.csv"),
        "log_size ~ gp(days) + ozone + ozone:days + (gp(days) | id)",
        peers={
            "mgcv": "gamm(log_size ~ s(days) + ozone + ozone:days + s(days, id, bs = 'fs', k = 5),"
            " data = transform(rows, id = factor(id)), method = 'REML')"
        },
    ),
    "cairo": Case(
        "Temperature in Cairo",
        csv("cairo.csv"),
        f"temp ~ {SEASON} + gp(time, lengthscale=(500, 8000)) + ar(time)",
        peers={
            "mgcv": "gamm(temp ~ s(day_of_year, bs = 'cc', k = 20) + s(time), data = rows,"
            " correlation = corAR1(form = ~ 1 | year), method = 'REML')",
            # brms has no periodic GP, so a cyclic spline of about as many functions stands in.
            "brms": {
                "model": "temp ~ s(day_of_year, bs = 'cc', k = 20) + ar(time)"
                " + gp(time, k = 20, c = 1.5, scale = FALSE), rows,"
                " prior = prior(inv_gamma(3.3, 4300), class = lscale, coef = gptime),"
                " knots = list(day_of_year = c(0.5, 365.5))"
            },
        },
    ),
    "retinopathy": Case(
        "Retinopathy",
        csv("retinopathy.csv"),
        "ret ~ gp(dur) + gp(gly) + gp(bmi) + ti(dur, gly) + ti(dur, bmi) + ti(gly, bmi)",
        "bernoulli",
        peers={
            "mgcv": "gam(ret ~ s(dur, k = 7) + s(gly, k = 7) + s(bmi, k = 7) + ti(dur, gly, k = 7)"
            " + ti(dur, bmi, k = 7) + ti(gly, bmi, k = 7), binomial(), rows, select = TRUE,"
            " method = 'ML')"
        },
    ),
    "larynx": Case(
        "Larynx cancer",
        csv("larynx.csv"),
        "deaths ~ gp(smoking) + car(W, gr=region) + offset(log(expected))",
        "poisson",
        data2={"W": csv("larynx_borders.csv")},
        peers={
            "mgcv": _gam(
                "deaths ~ s(region, bs = 'mrf', k = 60, xt = list(penalty = laplacian(rows, W)))"
                " + s(smoking) + offset(log(expected))",
                "poisson()",
                rows="transform(rows, region = factor(region))",
            ),
            "brms": {
                "model": "deaths ~ gp(smoking, k = 15, c = 1.5, scale = FALSE)"
                " + offset(log(expected)) + car(W, gr = region, type = 'bym2'), rows, poisson(),"
                " data2 = list(W = adjacency(rows, W)),"
                " prior = prior(normal(0, 2), class = Intercept)"
                " + prior(student_t(3, 0, 1), class = sdgp)"
                " + prior(student_t(3, 0, 1), class = sdcar)"
                " + prior(inv_gamma(5, 200), class = lscale, coef = gpsmoking)",
                # brms cannot scale a district that has no neighbour.
                "where": "region != 400",
                # At its default of 0.8, a chain gets stuck.
                "target_accept": 0.99,
            },
        },
    ),
    "cod": Case(
        "Pacific cod",
        csv("cod.csv"),
        _COD,
        "tweedie",
        peers={"mgcv": _gam(_COD_IN_MGCV, "tw()", rows=_WITH_YEARS)},
    ),
    "cod_by_year": Case(
        "Pacific cod, with a field for each year",
        csv("cod.csv"),
        f"{_COD} + gp(X, Y, iso=True, cov='matern32', by=C(year), share=True)",
        "tweedie",
        peers={
            "mgcv": f"bam({_COD_IN_MGCV} + s(X, Y, by = year, k = 25, id = 1), tw(),"
            f" {_WITH_YEARS}, discrete = TRUE)"
        },
    ),
    "colon": Case(
        "Recurrence of colon cancer",
        from_r("survival", "colon", "etype == 1 and nodes.notna()"),
        f"{COLON} + gp(age) + gp(nodes)",
        "cox",
        peers={
            "mgcv": _gam(
                "time ~ relevel(rx, 'Obs') + sex + obstruct + perfor + adhere + s(age) + s(nodes)",
                "cox.ph()",
                "weights = status",
            )
        },
    ),
    "centiles": Case(
        "Centiles of body mass",
        csv("dutch_bmi.csv"),
        [f"{left} ~ gp(sqrt(age))" for left in ("bmi", "sigma", "skew")],
        "shash",
        # This is the usual lognormal model, which has no skew to estimate.
        peers={"mgcv": _gam("list(log(bmi) ~ s(sqrt(age), k = 20), ~ s(sqrt(age)))", "gaulss()")},
    ),
    "mackerel": Case(
        "Mackerel eggs",
        csv("mackerel_eggs.csv"),
        "egg_count ~ gp(lon, lat) + gp(sqrt(b_depth)) + gp(temp_20m) + offset(log(net_area))",
        "negbinomial",
        peers={
            "mgcv": _gam(
                "egg_count ~ s(lon, lat, k = 100) + s(sqrt(b_depth)) + s(temp_20m, k = 20)"
                " + offset(log(net_area))",
                "nb()",
            )
        },
    ),
    "chicago": Case(
        "Deaths in Chicago",
        csv("chicago_deaths.csv"),
        "death ~ gp(time) + pm10median + so2median + o3median + tmpd",
        "poisson",
        peers={
            "mgcv": _gam(
                "death ~ s(time, bs = 'cr', k = 200) + pm10median + so2median + o3median + tmpd",
                "poisson()",
            )
        },
    ),
    "bikes": Case(
        "Bike share",
        csv("bikeshare.csv"),
        "bikers ~ periodic(hr, period=24, by=C(workingday)) + workingday + gp(day) + gp(temp)"
        " + weathersit",
        "negbinomial",
        peers={
            "mgcv": "bam(bikers ~ s(hr, bs = 'cc', k = 24, by = factor(workingday)) + workingday"
            " + s(day, k = 200) + s(temp, k = 20) + weathersit, nb(), rows, discrete = TRUE,"
            f" {_HOURS})",
            "bam": "bam(bikers ~ s(hr, bs = 'cc', k = 20, by = factor(workingday)) + workingday"
            f" + s(day, k = 30) + s(temp) + weathersit, nb(), rows, discrete = TRUE, {_HOURS})",
        },
    ),
    "meuse": Case(
        "Zinc by the Meuse",
        csv("meuse.csv"),
        "log(zinc) ~ sqrt(dist) + gp(x, y)",
        peers={"mgcv": _gam("log(zinc) ~ sqrt(dist) + s(x, y, k = 60)")},
    ),
    "nile": Case(
        "The Nile",
        from_r("datasets", "Nile"),
        "value ~ gp(time, cov='matern12')",
        peers={
            "mgcv": _gam("value ~ s(time, k = 20)"),
            "brms": {"model": "value ~ gp(time, cov = 'exponential'), rows"},
        },
    ),
    "cirrhosis": Case(
        "Cirrhosis",
        from_r("survival", "pbc"),
        "time | cens(status != 2) ~ trt + sex + gp(log(bili)) + gp(age) + gp(protime) + albumin",
        "weibull",
        peers={
            # mgcv has no Weibull family, and Cox's is the nearest.
            "mgcv": _gam(
                "time ~ trt + sex + s(log(bili)) + s(age) + s(protime) + albumin",
                "cox.ph()",
                "weights = as.numeric(status == 2)",
            )
        },
    ),
    "weekdays": Case(
        "Births with drifting weekdays",
        births,
        "log(births) ~ gp(date) + periodic(date, period=365.25) + horseshoe(C(day_of_year))"
        " + C(day_of_week) + gp(date, by=C(day_of_week), share=True)",
        peers={
            # mgcv has no horseshoe, so the days of the year have normal effects.
            "mgcv": "bam(log(births) ~ s(t, k = 200) + s(day_of_year, bs = 'cc', k = 20)"
            " + s(day, bs = 're') + weekday + s(t, by = weekday, id = 1), discrete = TRUE,"
            " data = transform(rows, t = seq_along(births), day = factor(day_of_year),"
            " weekday = ordered(day_of_week)), knots = list(day_of_year = c(0.5, 366.5)))"
        },
    ),
    "co2": Case(
        "Mauna Loa on two scales",
        monthly_co2,
        "co2 ~ gp(t, domain=(None, 2002), name='long') + gp(t, domain=(None, 2002), name='short')"
        " + periodic(t, period=1)",
        peers={
            "mgcv": _gam(
                "co2 ~ s(t, bs = 'cr', k = 100) + s(phase, bs = 'cc', k = 12)",
                more="knots = list(phase = c(0, 1))",
                rows="transform(rows, phase = t %% 1)",
            )
        },
    ),
}
