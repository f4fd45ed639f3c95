# Values of a measure.

# Answers with the measure of all the rows, and then with that of each resample of their groups.
measure <- function(request) {
  table <- data.frame(request$columns, check.names = FALSE)
  table$covered <- as.logical(table$covered)
  users_measure <- caller(c(quote(estimates), request$arguments), alist(estimates = ))
  describe_error <<- function(error) paste0("failed ", place_of(error), ": ", explain(error))
  seed_for <- seeding(request$bits)
  of_rows <- function(rows, i) {
    seed_for(i)
    value <- with_the_users_jit(users_measure(list2DF(lapply(table, `[`, rows))))
    if (is.null(value)) value <- NA
    if (length(value) != 1 || !(is.numeric(value) || is.logical(value))) stop("it should return one number.", call. = FALSE)
    as.double(value)
  }
  of_resample <- function(i) {
    groups <- request$picks[i, ] + 1
    rows <- sequence(request$sizes[groups], from = request$starts[groups] + 1)
    tryCatch(suppressWarnings(of_rows(rows, i + 1)), error = function(error) NaN)
  }
  whole <- of_rows(seq_len(nrow(table)), 1)
  answer("numbers", c(whole, vapply(seq_len(nrow(request$picks)), of_resample, 0)))
}
