# The data of Song, Peacor, Osenberg and Bence (2020), Ecology 101:e03184, in their case of unequal
# correlations and of a between-effect SD that varies from paper to paper.

draw <- function(papers, size, mu, rho.e, effect) {
  effects <- 1 + rnbinom(papers, size = size, mu = mu)
  true_values <- unlist(lapply(effects, function(count) {
    effect + runif(1, 0.1, 1) * correlated_normals(count, rho.e)
  }))
  observed <- vapply(true_values, experiment, c(yi = 0, vi = 0))
  data.frame(paper = rep(seq_len(papers), effects), row = seq_along(true_values), t(observed))
}

# From three effects on, the published code leaves a paper's first effect uncorrelated with the
# others. This does the same, so that the results can be compared.
correlated_normals <- function(count, rho.e) {
  if (count < 3) c_vine_normals(count, rho.e) else c(rnorm(1), c_vine_normals(count - 1, rho.e))
}

# Returns standard normals whose correlations are a C-vine (Lewandowski et al. 2009). Each takes a
# share of every earlier innovation, by its partial correlation, and the rest from its own.
c_vine_normals <- function(count, rho.e) {
  innovations <- rnorm(count)
  vapply(seq_len(count), function(i) {
    partial <- runif(i - 1, rho.e, rho.e + 0.4)
    unexplained <- sqrt(cumprod(c(1, 1 - partial^2)))
    sum(c(partial, 1) * unexplained * innovations[seq_len(i)])
  }, 0)
}

# Returns the log response ratio of two lognormal arms, and its variance.
experiment <- function(true_value) {
  n <- floor(runif(1, 3, 20))
  log_sd <- runif(1, 0.1, 0.3)
  treatment <- rlnorm(n, true_value, log_sd)
  control <- rlnorm(n, 0, log_sd)
  c(
    yi = log(mean(treatment) / mean(control)),
    vi = var(treatment) / (n * mean(treatment)^2) + var(control) / (n * mean(control)^2)
  )
}
