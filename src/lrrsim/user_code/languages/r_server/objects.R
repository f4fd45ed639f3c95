# A generator's objects, on their way to a method in another process.

# Returns the number that all the values are, NA if there is none, or else Inf.
one_number <- function(values) {
  if (!(is.numeric(values) || is.logical(values) || is.null(values))) return(Inf)
  distinct <- unique(as.double(values))
  if (length(distinct) > 1) Inf else distinct[1]
}

# Returns the numbers within any object, by which two replicates can be told apart.
numbers_in <- function(data, depth = 6) {
  if (is.numeric(data) || is.logical(data) || is.factor(data)) return(as.double(unclass(data)))
  parts <- if (is.environment(data)) as.list.environment(data, sorted = TRUE) else if (isS4(data)) attributes(data) else if (is.list(data)) unclass(data)
  if (depth > 0) unlist(lapply(parts, numbers_in, depth - 1), use.names = FALSE)
}

# Returns the elements, columns or attributes with those names. `inner` are all but the attributes.
true_parts <- function(data, inner, names) {
  parts <- list()
  for (name in names) {
    parts[name] <- list(if (!name %in% inner) attr(data, name) else if (is.matrix(data)) data[, name] else data[[name]])
  }
  parts
}

# Returns those of the parts that are vectors of numbers, and no columns.
true_vectors <- function(parts, data, inner) {
  if (is.matrix(data) || is.data.frame(data)) parts <- parts[!names(parts) %in% inner]
  if (!length(parts)) return(NULL)
  are_vectors <- vapply(parts, is.numeric, NA) & lengths(parts) > 1 & lengths(parts) <= 2000
  lapply(parts[are_vectors], function(x) structure(as.double(x), names = names(drop(x))))
}

# ---- Objects that are more than their bytes ----

base_classes <- c("data.frame", "factor", "ordered", "matrix", "array", "table", "AsIs", "Date", "POSIXct", "POSIXt", "difftime")

is_bare_vector <- function(x) is.atomic(x) && is.null(attributes(x))

# Returns whether an object behaves alike in any R, whatever packages and files that has loaded.
is_plain <- function(x) {
  if (isS4(x) || !(is.atomic(x) || is.list(x) || is.null(x))) return(FALSE)
  if (is.object(x) && anyNA(match(oldClass(x), base_classes))) return(FALSE)
  for (part in c(if (is.list(x)) unclass(x), attributes(x))) {
    if (!(is.atomic(part) && is.null(attributes(part))) && !is_plain(part)) return(FALSE)
  }
  TRUE
}

# Returns an object with `change` applied to each of its parts, and then to itself. An environment
# is changed in place. Parts for which `is_skipped` holds are not looked into.
map_parts <- function(x, change, is_skipped = function(x) FALSE) {
  visited <- list()
  visit <- function(x) {
    if (is_skipped(x)) return(x)
    if (is.function(x)) visit(environment(x))
    if (typeof(x) == "environment") visit_environment(x)
    if (typeof(x) == "list" && !all(vapply(unclass(x), is_bare_vector, NA))) {
      classes <- oldClass(x)
      x <- unclass(x)
      for (i in seq_along(x)) if (!is_bare_vector(x[[i]])) x[i] <- list(visit(x[[i]]))
      oldClass(x) <- classes
    }
    for (name in setdiff(names(attributes(x)), attributes_not_looked_into)) attr(x, name) <- visit(attr(x, name))
    change(x)
  }
  visit_environment <- function(env) {
    is_loaded_anyway <- identical(env, topenv(env)) || identical(env, emptyenv())
    if (is_loaded_anyway || any(vapply(visited, identical, NA, env))) return()
    visited <<- c(visited, env)
    for (name in setdiff(ls(env, all.names = TRUE), "...")) {
      value <- if (!bindingIsActive(name, env)) tryCatch(get(name, env), error = function(error) NULL)
      if (is.null(value)) next
      value <- visit(value)
      if (!bindingIsLocked(name, env)) assign(name, value, env)
    }
    visit(parent.env(env))
  }
  visit(x)
}

# The last two are pointers: data.table's is made anew, and readr's only lists parsing problems.
attributes_not_looked_into <- c("names", "row.names", "class", "dim", "dimnames", "levels", "srcref", ".internal.selfref", "problems")
remakes_its_pointers <- function(x) is.object(x) && inherits(x, c("merMod", "igraph", "classRepresentation", "refClassRepresentation"))
is_a_live_pointer <- function(x) typeof(x) == "externalptr" && !identical(x, unserialize(serialize(x, NULL)))

are_all_plain <- TRUE
has_data_tables <- FALSE

# Returns an object's bytes, and notes what a method's process needs to make the same object of them.
checked_bytes <- function(data) {
  are_all_plain <<- are_all_plain && is_plain(data)
  if (are_all_plain) return(as_bytes(data))
  has_references <- FALSE # to environments or pointers
  bytes <- serialize(data, NULL, xdr = FALSE, version = 2, refhook = function(part) {
    has_references <<- TRUE
    NULL
  })
  if (!has_references) return(bytes)
  as_bytes(settled(data))
}

# Looking at an object's environments also evaluates any arguments that a closure has left for later.
# Otherwise each method would draw those for itself.
settled <- function(data) {
  map_parts(data, check_part, remakes_its_pointers)
  data
}

check_part <- function(x) {
  if (inherits(x, "data.table")) has_data_tables <<- TRUE
  if (is_a_live_pointer(x)) {
    refuse(
      "returned data with a pointer to memory outside R, as a connection or an object of compiled code has. ",
      "It would be empty in a method's process. Return plain values, and make that object in the method.",
      replicate = replicate_in_hand
    )
  }
  x
}

what_the_data_need <- function() {
  if (are_all_plain) return(NULL)
  list(namespace = loadedNamespaces(), attached = .packages(), `data tables` = has_data_tables)
}

# Returns a function that gives a request's i-th object, once this process has the generator's packages.
unpacking <- function(request) {
  needs <- request[["needs"]]
  for (name in setdiff(needs$namespaces, loadedNamespaces())) loadNamespace(name)
  for (name in setdiff(needs$attached, .packages())) { # behind those of the method's own file
    library(name, pos = match("package:stats", search(), nomatch = 2), character.only = TRUE)
  }
  if (!isTRUE(needs$has_data_tables)) return(function(i) unserialize(request$objects[[i]]))
  function(i) map_parts(unserialize(request$objects[[i]]), with_room_for_columns, remakes_its_pointers)
}

# Without this, `:=` in a helper would add its column to a copy of the table.
with_room_for_columns <- function(x) if (inherits(x, "data.table")) data.table::setalloccol(x) else x
