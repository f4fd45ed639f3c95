# What a method returns, on its way to method_results.py, which alone decides what that may be.

failure <- function(error, warnings = NULL) {
  if (is_the_machines_fault(error, warnings)) refuse("cannot run here: ", toString(c(explain(error), warnings)))
  explain(error)
}

# Returns the text of the error that try() or tryCatch(error = identity) has returned, if any.
caught <- function(value) {
  if (inherits(value, "try-error")) value <- attr(value, "condition")
  if (inherits(value, "condition")) failure(value)
}

# Returns a value's numbers, any errors within it, and its layout: a plain copy in which each number
# has given way to its position. Most fits have the same layout, which Python then reads only once.
taken_apart <- function(returned) {
  numbers <- list()
  count <- 0
  errors <- NULL
  layout_of <- function(x) {
    error <- if (is.object(x)) caught(x)
    if (!is.null(error)) {
      errors <<- c(errors, error)
      return(NA_real_)
    }
    if (is.numeric(x) || is.logical(x) || is.atomic(x) && length(x) && all(is.na(x))) {
      values <- suppressWarnings(as.double(x))
      positions <- count + seq_along(values)
      positions[is.na(values)] <- NA
      numbers[[length(numbers) + 1]] <<- values
      count <<- count + length(values)
      attributes(positions) <- if (is.matrix(x)) list(dim = dim(x), rows = rownames(x)) else list(names = names(x))
      return(positions)
    }
    if (is.character(x) || is.factor(x)) return(as.character(x))
    if (is.data.frame(x)) return(structure(lapply(x, layout_of), height = as.double(nrow(x))))
    if (is.list(x) && (!is.object(x) || inherits(x, "AsIs"))) return(lapply(x, layout_of))
    if (!is.null(x)) structure(class(x)[1], whole = TRUE)
  }
  layout <- layout_of(returned)
  list(layout = layout, numbers = unlist(numbers), errors = errors)
}

# Returns something that is the same for any two plain values with one layout, and is quick to find.
shape_of <- function(returned) {
  if (is.list(returned)) rapply(returned, is.na, how = "replace") else is.na(returned)
}
