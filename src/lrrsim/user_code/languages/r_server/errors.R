# Errors, in whatever language R speaks.

# Returns whether a text has all the words of any template, in English or in R's language.
matches_any <- function(text, templates, domain = "R") {
  in_any_language <- c(templates, gettext(templates, domain = domain))
  has_every_word <- function(parts) all(vapply(parts[nzchar(parts)], grepl, NA, text, fixed = TRUE, useBytes = TRUE))
  any(vapply(strsplit(in_any_language, "%[0-9$.]*l*[a-z]"), has_every_word, NA))
}

resource_errors <- c(
  paste("cannot allocate vector of size", c("%0.1f Gb", "%0.1f Mb", "%0.f Kb", "%0.1f %s")),
  paste("cannot allocate memory block of size", c("%0.1f Gb", "%0.f Tb", "%0.1f %s")),
  paste0(c("", "vector ", "cons "), "memory exhausted (limit reached?)"),
  "vector memory limit of %0.1f %s reached, see mem.maxVSize()",
  paste0("'", c("", "R_"), "Calloc' could not allocate memory (%.0f of %u bytes)"),
  paste0("'", c("", "R_"), "Realloc' could not re-allocate memory (%.0f bytes)"),
  "could not allocate memory (%u Mb) in C function 'R_AllocStringBuffer'",
  "cannot allocate buffer", "cannot allocate memory", "bad_alloc",
  "unable to load shared object '%s':\n  %s",
  "error writing to connection", "error reading from connection"
)
system_errors <- c(
  "No space left on device", "Disk quota exceeded", "Input/output error", "Stale file handle",
  "Read-only file system", "Cannot allocate memory", "Too many open files"
)

# Such errors do not depend on the data, so they must not count against a method.
is_the_machines_fault <- function(error, warnings) {
  text <- paste(c(conditionMessage(error), warnings), collapse = " ")
  inherits(error, "packageNotFoundError") ||
    matches_any(text, resource_errors) || matches_any(text, system_errors, "libc")
}

explain <- function(error) {
  text <- conditionMessage(error)[1]
  if (inherits(error, "packageNotFoundError")) text <- paste0(text, ". Install it, or set R_LIBS")
  if (matches_any(text, 'could not find function "%s"')) text <- paste0(text, ". Load its package with library()")
  text
}

# Returns the innermost line of the user's code that is being run. Call it from within a handler.
users_line <- function() {
  places <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
  files <- vapply(places, function(at) toString(attr(at, "srcfile")$filename), "")
  last <- max(0, which(file.exists(files)))
  if (last) paste0(files[last], ", line ", places[[last]][1])
}

# Returns words such as "at methods.R, line 3, in rma(yi, vi)". Call it from within a handler.
place_of <- function(error) {
  call <- conditionCall(error)
  code <- if (is.call(call)) strtrim(paste(trimws(deparse(call, nlines = 2)), collapse = " "), 100)
  paste(c(paste("at", c(users_line(), users_file)[1]), code), collapse = ", in ")
}

# Describes an error that nothing else handles. Each task puts its own wording here.
describe_error <- function(error) {
  if (startsWith(conditionMessage(error)[1], paste0(users_file, ":"))) {
    return(paste0(sub("\n.*", "", conditionMessage(error)), ". Mend the syntax."))
  }
  paste0(c(users_line(), users_file)[1], ": ", explain(error))
}
replicate_in_hand <- NULL # of a generator
globalCallingHandlers(error = function(error) refuse(describe_error(error), replicate = replicate_in_hand))
