# A plain loop over metafor: one replicate for each line of "lrr tau2 k n" on standard input.
# It leaves out the BJ and J intervals, the tallies and all files. Prints its CPU seconds.
suppressMessages(library(metafor))

draw_arm <- function(means, size) {
  s2 <- log1p(1 / means^2)
  x <- matrix(rlnorm(length(means) * size, log(means) - s2 / 2, sqrt(s2)), length(means))
  list(m = rowMeans(x), c = apply(x, 1, var) / (size * rowMeans(x)^2))
}

fit_all <- function(y, v) {
  rma(y, v, method = "DL")
  rma(y, v, method = "DL", test = "knha")
  mp <- rma(y, v, method = "PM")
  rma(y, v, method = "PM", test = "knha")
  rma(y, v, tau2 = rma(y, v, weights = 1 / sqrt(v), method = "GENQ")$tau2)
  mean(y) + c(-1, 1) * qt(0.975, length(y) - 1) * sqrt(sum(v + mp$tau2)) / length(y)
  confint(mp) # Q-profile
  confint(rma(y, v, method = "REML"), type = "PL")
}

one_replicate <- function(lrr, tau2, k, n) {
  t <- draw_arm(exp(rnorm(k, lrr, sqrt(tau2))), n / 2)
  c <- draw_arm(rep(1, k), n / 2)
  y <- log(t$m / c$m)
  try(fit_all(y, t$c + c$c), silent = TRUE)
  try(fit_all(y + (t$c - c$c) / 2, t$c + c$c + (t$c^2 - c$c^2) / 2), silent = TRUE)
}

set.seed(1)
cells <- read.table(file("stdin"))
invisible(fit_all(c(0.1, 0.5, 0.9), c(0.1, 0.2, 0.1))) # warms up, and fails loudly if a call is wrong
used <- system.time(suppressWarnings(mapply(one_replicate, cells$V1, cells$V2, cells$V3, cells$V4)))
cat(R.version.string, "with metafor", format(packageVersion("metafor")), "\n")
cat(used[["user.self"]] + used[["sys.self"]], "\n")
