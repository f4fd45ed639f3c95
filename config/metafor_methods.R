# Three of metafor's estimators of tau2 that lrrsim lacks. Each function fits one replicate.

with_metafor <- function(studies, level, ...) {
  fit <- metafor::rma(studies$yi, studies$vi, level = 100 * level, ...)
  list(tau2 = fit$tau2, lrr = fit$b[1], lrr_interval = c(fit$ci.lb, fit$ci.ub))
}

sidik_jonkman <- function(studies, level) with_metafor(studies, level, method = "SJ")

hunter_schmidt <- function(studies, level) with_metafor(studies, level, method = "HS")

maximum_likelihood <- function(studies, level) with_metafor(studies, level, method = "ML")
