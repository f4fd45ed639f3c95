# Private: zanthorix
centre <- function(y) mean(y, trim = 0.1)
