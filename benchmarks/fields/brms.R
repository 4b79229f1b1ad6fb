# Samples one model by brms, and writes the draws of some parameters and fitted values.
# Arguments: a folder with rows.csv and perhaps borders.csv, the formula, the family, the priors,
# and the rows whose fitted values are wanted. It prints the seconds, without the compilation.
suppressMessages(library(brms))
arguments <- commandArgs(trailingOnly = TRUE)
within <- function(name) file.path(arguments[1], name)
rows <- read.csv(within("rows.csv"))
beside <- list()
if (file.exists(within("borders.csv"))) {
  borders <- sapply(read.csv(within("borders.csv")), as.character)
  W <- matrix(0, nrow(rows), nrow(rows), dimnames = list(rows$region, rows$region))
  W[borders] <- W[borders[, 2:1]] <- 1
  beside <- list(W = W)
}
compiled <- brm(
  as.formula(arguments[2]), rows, arguments[3], eval(parse(text = arguments[4])),
  data2 = beside, knots = list(day_of_year = c(0.5, 365.5)), chains = 0
)
# At its default of 0.8, a chain of the areal model gets stuck.
control <- list(adapt_delta = if (length(beside)) 0.99 else 0.8)
time <- system.time(
  fit <- update(compiled, chains = 2, cores = 2, iter = 2000, seed = 1, refresh = 0,
                control = control, recompile = FALSE)
)
wanted <- as.integer(arguments[-(1:4)])
fitted <- posterior_linpred(fit, incl_autocor = length(beside) > 0)[, wanted]
colnames(fitted) <- paste("row", wanted)
parameters <- as.matrix(fit, variable = "^(sdgp|lscale|sds|sdcar|rhocar|sigma|ar)", regex = TRUE)
write.csv(cbind(parameters, fitted), within("draws.csv"), row.names = FALSE)
cat("\n", time[["elapsed"]], "\n")
