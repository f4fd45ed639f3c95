# Functions whose results are the random numbers that they receive.

method <- function(studies) list(uniform = runif(1), index = sample(1e6, 1), effect = studies$yi[1])

generator <- function(lrr, tau2, k, spread) {
  data.frame(yi = lrr + spread * runif(k), vi = sample(100, k) / 64)
}

measure <- function(estimates) runif(1)
