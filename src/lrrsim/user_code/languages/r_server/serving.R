# The loop that answers requests, once the user's file is loaded.

# A parameter that the function tests with missing() counts as one with a default.
answer_with_signature <- function(found) {
  parameters <- as.list(formals(found))
  code <- paste(deparse(body(found)), collapse = "")
  is_optional <- vapply(sprintf("missing(%s)", names(parameters)), grepl, NA, code, fixed = TRUE)
  is_bare <- vapply(parameters, identical, NA, quote(expr = ))
  numbers <- vapply(seq_along(parameters), function(i) if (is.numeric(parameters[[i]])) parameters[[i]][1] else NaN, 0)
  answer("signature", rbind(!is_bare | is_optional, numbers), list(parameter = names(parameters)))
}

# Loads now what a first call would, and leaves any error to that call.
try_to_load <- function(packages) {
  for (name in packages) tryCatch(suppressWarnings(loadNamespace(name)), error = identity)
}

load_packages <- function(request) {
  try_to_load(unlist(request$packages))
  answer("numbers")
}

# Returns the packages that a function names with ::.
packages_named_in <- function(found) {
  names <- all.names(body(found))
  names[which(names %in% c("::", ":::")) + 1]
}

serve <- function() {
  jit_level <<- compiler::enableJIT(0)
  found <- get0(users_function, globalenv(), mode = "function", inherits = FALSE)
  if (is.null(found)) refuse(users_file, " defines no function named ", users_function, ".")
  if (nzchar(setting("AHEAD"))) try_to_load(packages_named_in(found))
  kinds <<- RNGkind()
  set_seed(1)
  usual_state <<- globalenv()$.Random.seed
  answer_with_signature(found)
  repeat {
    describe_error <<- function(error) paste("cannot run here:", explain(error))
    request <- receive()
    if (is.null(request)) quit("no", runLast = FALSE)
    get(request$task)(request)
  }
}

set_seed(1) # a file that draws as it loads must do so alike on every rank
options(lrrsim = list(
  file = users_file, encoding = setting("ENCODING"), serve = serve,
  generator = setting("GENERATOR"), generator_encoding = setting("GENERATOR_ENCODING")
))
