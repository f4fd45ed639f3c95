trimmed <- function(studies, trim = 0.2) list(lrr = mean(studies$yi, trim = trim))
