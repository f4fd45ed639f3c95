# Gives the numbers of the method that this campaign stored, whose own file was not kept.
first <- function(studies) {
  if (studies$yi[1] > 1) stop("too large")
  list(
    a = list(lrr = studies$yi[1], lrr_se = 0.5, lrr_interval = studies$yi[1] + c(-1, 1)),
    b = list(lrr = studies$yi[2])
  )
}
