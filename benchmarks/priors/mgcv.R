# Fits one fold by REML, and prints the predictor's posterior at the held-out rows as CSV.
# Arguments: the training file, the held-out file, the formula, the family, whether the data are a
# time series, and then a column and its period for each cyclic term.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
training <- read.csv(arguments[1], stringsAsFactors = TRUE)
held_out <- read.csv(arguments[2], stringsAsFactors = TRUE)
family <- switch(arguments[4],
  gaussian = gaussian(), gamma = Gamma("log"), poisson = poisson(), bernoulli = binomial()
)
# Without its ends a cyclic spline would take the last month for the first.
cycles <- matrix(arguments[-(1:5)], nrow = 2)
knots <- setNames(lapply(as.numeric(cycles[2, ]), function(period) c(0, period)), cycles[1, ])

reml <- function(...) {
  gam(as.formula(arguments[3]), family, training, method = "REML", knots = knots, ...)
}
time <- system.time({
  fit <- reml()
  # A short cycle is a second optimum, which mgcv's own start misses for the lynx and the sunspots.
  # So a series is also started with next to no smoothing, and the training rows' REML decides.
  if (as.logical(arguments[5])) {
    rough <- reml(in.out = list(sp = rep(1e-5, length(fit$sp)), scale = fit$sig2 / 10))
    if (rough$gcv.ubre < fit$gcv.ubre) fit <- rough
  }
})
link <- predict(fit, held_out, se.fit = TRUE, unconditional = TRUE)
write.csv(
  data.frame(
    mean = link$fit, sd = link$se.fit, scale = fit$sig2, df = fit$df.residual,
    functions = length(coef(fit)) - fit$nsdf, seconds = time[["user.self"]] + time[["sys.self"]]
  ),
  row.names = FALSE
)
