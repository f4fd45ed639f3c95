source("helper.R")

draw <- function(papers, delta) data.frame(yi = rnorm(papers, delta), vi = 1)

trimmed <- function(d) list(delta = centre(d$yi))

bootstrap <- function(d, level) {
  means <- replicate(40, centre(sample(d$yi, replace = TRUE)))
  list(delta_interval = quantile(means, c(1 - level, 1 + level) / 2))
}
