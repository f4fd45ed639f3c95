draw <- function(lrr, tau2, k, size) {
  m1i <- exp(rnorm(k, lrr, sqrt(tau2 + 0.1)))
  data.frame(study = seq_len(k), m1i, sd1i = m1i / 2, n1i = size, m2i = 1, sd2i = 0.5, n2i = size)
}

by_position <- function(d, q) {
  list(lrr = mean(d$yi), lrr_interval = t.test(d$yi, conf.level = q)$conf.int)
}
