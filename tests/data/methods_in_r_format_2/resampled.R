resampled <- function(studies, level) {
  if (studies$yi[1] > 1.5) stop("too large")
  means <- replicate(5, mean(sample(studies$yi, replace = TRUE)))
  list(lrr = mean(means), lrr_interval = range(means), tau2 = var(studies$yi) * level)
}
