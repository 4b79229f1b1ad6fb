# Runs one analysis in mgcv or brms. Arguments: its name, and a folder with rows.csv and perhaps
# new.csv. The table of results goes to result.csv there.
arguments <- commandArgs(trailingOnly = TRUE)
within <- function(name) file.path(arguments[2], name)
rows <- read.csv(within("rows.csv"))
suppressMessages(library(mgcv))
set.seed(1)

estimates <- function(fit) data.frame(mean = coef(fit), sd = sqrt(diag(vcov(fit))))

tweedie_linear <- function() {
  fit <- gam(density ~ depth_scaled + depth_scaled2, tw(), rows, method = "ML")
  rbind(estimates(fit), data.frame(mean = c(fit$scale, fit$family$getTheta(TRUE)), sd = NA))
}

shash_linear <- function() {
  # By default mgcv keeps the scale above 0.01, and penalises the tail.
  estimates(gam(list(bmi ~ age, ~age, ~age, ~age), shash(b = 1e-8, phiPen = 0), rows))
}

# Tonnes in each year, from cells of 4 km² and densities in kg / km².
biomass <- function(fitter, formula, ...) {
  rows$year <- factor(rows$year)
  fit <- fitter(formula, tw(), rows, ...)
  cells <- read.csv(within("new.csv"))
  draws <- t(rmvn(1000, coef(fit), vcov(fit)))
  t(sapply(levels(rows$year), function(year) {
    design <- predict(fit, cbind(cells, year = year), type = "lpmatrix")
    totals <- colSums(exp(design %*% draws)) * 4 / 1000
    c(mean = mean(totals), lower = quantile(totals, 0.025, names = FALSE),
      upper = quantile(totals, 0.975, names = FALSE))
  }))
}
field <- density ~ 0 + year + depth_scaled + depth_scaled2 + s(X, Y, k = 100)
cod <- function() biomass(gam, field, method = "REML")
cod_by_year <- function() biomass(bam, update(field, ~ . + s(X, Y, by = year, k = 25, id = 1)))

centiles <- function() {
  rows$root <- sqrt(rows$age)
  fit <- gam(list(bmi ~ s(root, k = 20), ~ s(root), ~ s(root), ~1), shash(), rows)
  sapply(read.csv(within("new.csv"))$probability, function(p) fit$family$qf(p, fitted(fit), 1, 1))
}

# Two models of recurrence: a linear one by coxph, with its survival curves, and one with smooths.
colon_terms <- ~ rx + sex + obstruct + perfor + adhere
colon_linear <- function() {
  rows$rx <- relevel(factor(rows$rx), "Obs")
  formula <- update(colon_terms, survival::Surv(time, status) ~ . + age + nodes)
  fit <- survival::coxph(formula, rows, model = TRUE)
  curves <- summary(survival::survfit(fit, read.csv(within("new.csv"))), times = 1:11 * 250)
  rbind(estimates(fit), data.frame(mean = c(curves$surv), sd = c(curves$std.err)))
}
colon <- function() {
  rows$rx <- relevel(factor(rows$rx), "Obs")
  formula <- update(colon_terms, time ~ . + s(age) + s(nodes))
  head(estimates(gam(formula, cox.ph(), rows, weights = status, method = "REML")), 6)
}

as_json <- function(x) {
  if (is.null(dim(x)) && length(x) == 1) return(as.character(x))
  sprintf("[%s]", toString(if (is.matrix(x)) apply(x, 1, function(row) as_json(array(row))) else x))
}

# The Stan program and data that brms writes, which the caller samples without a compiler.
by_brms <- function(formula, family, priors) {
  shared <- brms::prior(normal(0, 2), class = Intercept) + brms::prior(normal(0, 1), class = b)
  code <- brms::stancode(formula, rows, family, shared + priors)
  data <- brms::standata(formula, rows, family, shared + priors)
  entries <- sprintf('"%s": %s', names(data), sapply(data, as_json))
  data.frame(code = as.character(code), data = sprintf("{%s}", toString(entries)))
}
se_gaussian <- function() {
  by_brms(y | se(s, sigma = TRUE) ~ latitude, gaussian(), brms::prior(normal(0, 1), class = sigma))
}
se_student <- function() {
  priors <- brms::prior(normal(0, 1), class = sd) + brms::prior(constant(4), class = nu)
  by_brms(y | se(s) ~ latitude + (1 | trial), brms::student(), priors)
}

write.csv(get(arguments[1])(), within("result.csv"), row.names = FALSE)
