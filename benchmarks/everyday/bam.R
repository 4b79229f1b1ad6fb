# Times one call of bam(discrete = TRUE), and prints the seconds, then the predictor at the test rows.
# Arguments: the training file, the test file, the formula and the family.
suppressMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
training <- read.csv(arguments[1], stringsAsFactors = TRUE)
test <- read.csv(arguments[2], stringsAsFactors = TRUE)
family <- eval(parse(text = arguments[4]))
# Without its ends a cyclic spline would take the last hour for the first.
knots <- if ("hr" %in% names(training)) list(hr = c(0, 24))
time <- system.time(
  fit <- bam(as.formula(arguments[3]), family, training, discrete = TRUE, knots = knots)
)
cat(time[["elapsed"]], predict(fit, test), sep = "\n")
