# k papers of 1 to 6 effects, whose sampling errors have the correlation rho within a paper.
papers <- function(lrr, tau2, k, rho, within) {
  study <- rep(seq_len(k), sample(6, k, replace = TRUE))
  rows <- length(study)
  vi <- runif(rows, 0.02, 0.2)
  error <- sqrt(vi) * (sqrt(rho) * rnorm(k)[study] + sqrt(1 - rho) * rnorm(rows))
  effect <- lrr + rnorm(k, sd = sqrt(tau2))[study] + rnorm(rows, sd = sqrt(within))
  data.frame(study, yi = effect + error, vi, row = seq_len(rows))
}

# Three tests from one fit. The truth of `within` is the parameter of that name.
nested <- function(studies, level) {
  fit <- metafor::rma.mv(yi, vi, random = ~ 1 | study / row, data = studies)
  robust <- metafor::robust(fit, cluster = studies$study)
  test <- function(se, df) {
    estimate <- fit$b[1]
    list(
      lrr = estimate, lrr_se = se, lrr_p = 2 * pt(-abs(estimate / se), df),
      lrr_interval = estimate + c(-1, 1) * qt((1 + level) / 2, df) * se
    )
  }
  papers <- length(unique(studies$study))
  list(
    z = c(test(fit$se, Inf), tau2 = fit$sigma2[1], within = fit$sigma2[2]),
    t = test(fit$se, papers - 1),
    robust = test(robust$se, papers - 1)
  )
}
