# The generator draws one replicate. Its arguments are the names under `conditions`, and it may
# return any object. The seed has been set.
draw <- function(papers, selection, delta) {
  published <- c(none = 1, medium = 0.5, high = 0.2)[[selection]] # of the results with p > 0.05
  yi <- vi <- numeric()
  while (length(yi) < papers) {
    variance <- 2 / sample(10:60, 1)
    effect <- rnorm(1, delta, sqrt(0.04 + variance))
    if (abs(effect) > 1.96 * sqrt(variance) || runif(1) < published) {
      yi <- c(yi, effect)
      vi <- c(vi, variance)
    }
  }
  data.frame(yi, vi)
}
