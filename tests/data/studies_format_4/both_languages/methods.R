middle <- function(studies) list(lrr = median(studies$yi))

resampled <- function(studies) list(lrr = mean(sample(studies$yi, replace = TRUE)))
