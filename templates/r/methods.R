# A method gets what the generator returned. It names its results after the target, here `delta`,
# whose true value is the condition of that name.
random_effects <- function(data, level, test) {
  k <- nrow(data)
  w <- 1 / data$vi
  q <- sum(w * (data$yi - weighted.mean(data$yi, w))^2)
  tau2 <- max(0, (q - (k - 1)) / (sum(w) - sum(w^2) / sum(w))) # DerSimonian and Laird's

  w <- 1 / (data$vi + tau2)
  estimate <- weighted.mean(data$yi, w)
  if (test == "z") {
    margin <- qnorm((1 + level) / 2) / sqrt(sum(w))
  } else {
    se <- sqrt(weighted.mean((data$yi - estimate)^2, w) / (k - 1))
    margin <- qt((1 + level) / 2, k - 1) * se
  }
  list(delta = estimate, delta_interval = estimate + c(-margin, margin))
}
