# Song et al.'s five ways to treat several effects from one paper.

independent <- function(data, level) {
  results(metafor::rma(data$yi, data$vi, test = "knha", level = 100 * level))
}

paper.mean <- function(data, level) {
  weight <- tapply(1 / data$vi, data$paper, sum)
  mean <- tapply(data$yi / data$vi, data$paper, sum) / weight
  independent(data.frame(yi = c(mean), vi = c(1 / weight)), level)
}

one.per.paper <- function(data, level) {
  shuffled <- data[sample(nrow(data)), ]
  independent(shuffled[!duplicated(shuffled$paper), ], level)
}

multilevel <- function(data, level) {
  results(metafor::rma.mv(
    yi, vi, random = ~ 1 | paper / row, data = data, test = "t", level = 100 * level,
    sparse = nrow(data) > 200 # which is faster there
  ))
}

RVE <- function(data, level) {
  fit <- robumeta::robu(yi ~ 1, data = data, studynum = paper, var.eff.size = vi)$reg_table
  margin <- qt((1 + level) / 2, fit$dfs) * fit$SE
  list(effect = fit$b.r, effect_se = fit$SE, effect_interval = fit$b.r + c(-margin, margin))
}

results <- function(fit) {
  list(effect = fit$b[1], effect_se = fit$se, effect_interval = c(fit$ci.lb, fit$ci.ub))
}
