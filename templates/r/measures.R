# A measure gets one method's results in one configuration, with a row for each replicate.
absolute_error <- function(e) {
  mean(abs(e$estimate - e$truth))
}
