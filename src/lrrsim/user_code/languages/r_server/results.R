# What a method may return.

advice <- " Return a list() with names such as T, T_se, T_interval or T_p for any target T."

advice_on_broom <- paste(
  "Choose the row of your target T, as in `row <- tidy(fit, conf.int = TRUE, conf.level = level)[1, ]`,",
  "and return `list(T = row$estimate, T_interval = c(row$conf.low, row$conf.high), T_p = row$p.value)`."
)
is_from_broom <- function(frame) {
  "estimate" %in% names(frame) && any(c("term", "std.error", "p.value", "conf.low") %in% names(frame))
}

# The results of several methods from one fit get names such as z$lrr.
flattened <- function(returned) {
  parts <- Map(names(returned), returned, f = function(name, value) {
    is_nested <- is.list(value) || length(value) > size_of(name) && any(grepl("^(lrr|tau2)$|._(se|p)$", names(value)))
    if (!is_nested || is.null(names(value))) return(structure(list(value), names = name))
    structure(as.list(value), names = paste0(name, "$", names(value)))
  })
  do.call(c, unname(parts))
}

# Returns a data frame with a row a method as a list of variants.
rows_by_method <- function(frame) {
  methods <- as.character(frame[["method"]])
  if (anyDuplicated(methods)) refuse("returned two rows for the method ", methods[anyDuplicated(methods)], ". Give each its own name.")
  columns <- as.list(frame)[names(frame) != "method"]
  for (target in sub("_lower$", "", grep("_lower$", names(columns), value = TRUE))) {
    bounds <- paste0(target, c("_lower", "_upper"))
    if (all(bounds %in% names(columns))) columns <- as_interval(columns, target, bounds)
  }
  # data.frame() splits a matrix into columns such as T_interval.1 and T_interval.2.
  halves <- grep("_interval[.]", names(columns), value = TRUE)
  for (bounds in split(halves, sub("[.][^_]*$", "", halves))) columns <- as_interval(columns, sub("_interval[.].*", "", bounds[1]), bounds)
  cell <- function(column, row) if (is.matrix(column)) column[row, ] else column[[row]]
  structure(lapply(seq_along(methods), function(row) lapply(columns, cell, row)), names = methods)
}

as_interval <- function(columns, target, bounds) {
  columns[[paste0(target, "_interval")]] <- do.call(cbind, unname(columns[bounds]))
  columns[!names(columns) %in% bounds]
}

size_of <- function(output) ifelse(endsWith(output, "_interval"), 2L, 1L)

failure <- function(error, warnings = NULL) {
  if (is_the_machines_fault(error, warnings)) refuse("cannot run here: ", toString(c(explain(error), warnings)))
  explain(error)
}

# Returns the text of the error that try() or tryCatch(error = identity) has returned, if any.
caught <- function(value) {
  if (inherits(value, "try-error")) value <- attr(value, "condition")
  if (inherits(value, "condition")) failure(value)
}

# Returns the names and numbers of what a method returned, with an error if it is a failure.
as_result <- function(returned) {
  error <- caught(returned)
  if (!is.null(error)) return(list(error = error))
  if (is.null(names(returned))) {
    if (all(is.na(returned))) return(list(error = "It returned NULL or NA."))
    refuse("returned a ", class(returned)[1], " without names.", advice)
  }
  if (is.object(returned) && !is.data.frame(returned)) refuse("returned a whole ", class(returned)[1], ".", advice)
  if (is.data.frame(returned)) {
    if (is_from_broom(returned)) refuse("returned rows in the form of broom's tidy(). ", advice_on_broom)
    if (nrow(returned) == 0) return(list(error = "It returned a data frame without rows."))
    if (is.character(returned[["method"]]) || is.factor(returned[["method"]])) {
      returned <- rows_by_method(returned)
    } else if (nrow(returned) > 1) {
      refuse("returned a data frame of ", nrow(returned), " rows. For several methods, put their names in a column `method`.")
    }
  }
  returned <- as.list(returned)
  errors <- unlist(lapply(returned, caught))
  returned[names(errors)] <- NA
  returned <- flattened(returned)
  twice <- anyDuplicated(names(returned))
  if (twice) refuse("returned two elements named '", names(returned)[twice], "'. Rename one.")
  numbers <- Map(names(returned), returned, f = function(name, value) {
    size <- size_of(name)
    if (all(is.na(value))) return(rep(NA_real_, size))
    if (!(is.numeric(value) || is.logical(value)) || length(value) != size) {
      refuse(
        "returned ", name, " as ", length(value), " of type ", typeof(value), ". Make it ",
        if (size == 1) "one number." else "two numbers: c(lower, upper)."
      )
    }
    as.double(value)
  })
  empty <- names(returned)[lengths(returned) == 0]
  error <- c(errors, if (length(empty)) paste0("It returned NULL for ", toString(empty), "."))
  list(output = names(returned), numbers = unlist(numbers, use.names = FALSE), error = error)
}
