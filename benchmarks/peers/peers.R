# Times one call in R. The arguments are a folder, a package, the call, and an expression of its
# value `fit` that gives a table. Each CSV file in the folder becomes a variable of its name.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
suppressMessages(library(arguments[2], character.only = TRUE))
for (file in Sys.glob("*.csv")) assign(sub(".csv$", "", file), read.csv(file, stringsAsFactors = TRUE))
set.seed(1)

estimates <- function(fit) data.frame(mean = coef(fit), sd = sqrt(diag(vcov(fit))))

# Returns the matrix that says which regions border on which, from a table of pairs.
adjacency <- function(rows, borders) {
  pairs <- sapply(borders, as.character)
  W <- matrix(0, nrow(rows), nrow(rows), dimnames = list(rows$region, rows$region))
  W[pairs] <- W[pairs[, 2:1]] <- 1
  W
}
laplacian <- function(rows, borders) {
  W <- adjacency(rows, borders)
  diag(rowSums(W)) - W
}

# Fits a time series by REML, from mgcv's own start and from one with next to no smoothing.
# A short cycle is a second optimum, which the first start misses for the lynx and the sunspots.
gam_from_two_starts <- function(...) {
  fit <- gam(...)
  rough <- gam(..., in.out = list(sp = rep(1e-5, length(fit$sp)), scale = fit$sig2 / 10))
  if (rough$gcv.ubre < fit$gcv.ubre) rough else fit
}

# Returns the posterior of the predictor at new rows, with what its predictive density needs.
predictive <- function(fit, new) {
  link <- predict(fit, new, se.fit = TRUE, unconditional = TRUE)
  data.frame(mean = link$fit, sd = link$se.fit, scale = fit$sig2, df = fit$df.residual,
             functions = length(coef(fit)) - fit$nsdf)
}

# Returns the tonnes in each year, from cells of 4 km² and densities in kg / km².
biomass <- function(fit, cells) {
  draws <- t(rmvn(1000, coef(fit), vcov(fit)))
  t(sapply(levels(fit$model$year), function(year) {
    design <- predict(fit, cbind(cells, year = year), type = "lpmatrix")
    totals <- colSums(exp(design %*% draws)) * 4 / 1000
    c(mean = mean(totals), lower = quantile(totals, 0.025, names = FALSE),
      upper = quantile(totals, 0.975, names = FALSE))
  }))
}

# Returns the coefficients of coxph, and then its survival curves for new rows.
with_survival <- function(fit, new, times) {
  curves <- summary(survfit(fit, new), times = times)
  rbind(estimates(fit), data.frame(mean = c(curves$surv), sd = c(curves$std.err)))
}

as_json <- function(x) {
  if (is.null(dim(x)) && length(x) == 1) return(as.character(x))
  sprintf("[%s]", toString(if (is.matrix(x)) apply(x, 1, function(row) as_json(array(row))) else x))
}

# Returns the Stan program and the data that brms writes, for the caller to sample.
exported <- function(...) {
  data <- standata(...)
  entries <- sprintf('"%s": %s', names(data), sapply(data, as_json))
  data.frame(code = as.character(stancode(...)), data = sprintf("{%s}", toString(entries)))
}

time <- system.time(fit <- eval(str2lang(arguments[3])))
write.csv(eval(str2lang(arguments[4])), "answer.out", row.names = FALSE)
writeLines(c(time[["elapsed"]], packageDescription(arguments[2])$Version), "run.out")
