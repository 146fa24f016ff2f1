# Prints the seconds that lme4's fastest fit of a CSV file takes, and its REML criterion.
suppressMessages(library(lme4))
visits <- read.csv(commandArgs(trailingOnly = TRUE)[1])
seconds <- Inf
for (attempt in 1:3) {
  taken <- system.time(fit <- lmer(y ~ time * treated + (time | id), visits))
  seconds <- min(seconds, taken[["elapsed"]])
}
cat(sprintf("%.6f %.6f\n", seconds, REMLcrit(fit)))
