centre <- function(x) mean(x, trim = 1 / 5)
