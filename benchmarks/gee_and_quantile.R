# The paper's route in R: a geepack fit and one mvtnorm quantile, for the CSV file that is named.
# Prints the seconds taken, the first critical value, and the evaluators' effects.
suppressMessages({
  library(geepack)
  library(mvtnorm)
})
study <- read.csv(commandArgs(trailingOnly = TRUE)[1])
study$evaluator <- factor(study$evaluator)
set.seed(1)
seconds <- system.time({
  fit <- geeglm(threshold ~ 0 + evaluator + age + I(age^2) + status,
                id = participant, data = study, corstr = "exchangeable")
  count <- nlevels(study$evaluator)
  effects <- coef(fit)[1:count]
  dropped <- floor(0.2 * count)
  kept <- rank(effects) > dropped & rank(effects) <= count - dropped
  contrasts <- diag(count) - matrix(kept / sum(kept), count, count, byrow = TRUE)
  covariance <- contrasts %*% fit$geese$vbeta[1:count, 1:count] %*% t(contrasts)
  correlation <- cov2cor((covariance + t(covariance)) / 2)
  quantile <- qmvnorm(0.95, tail = "both.tails", corr = correlation)$quantile
})[["elapsed"]]
cat(seconds, quantile^2, effects, sep = "\n")
