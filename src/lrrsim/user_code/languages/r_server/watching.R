# What the user's code loads, writes, starts and seeds.

seen <- NULL # the fields that the next answer will have
note <- function(field, value) seen <<- c(seen, structure(list(value), names = field))

reported <- new.env()
note_opened <- function(path, mode = "r") {
  if (!is.character(path) || length(path) != 1 || is.na(path) || !nzchar(path)) return()
  path <- path.expand(sub("^file://", "", path))
  if (!startsWith(path, "/")) path <- file.path(getwd(), path)
  if (any(startsWith(path, file.path(c(scratch, .libPaths(), R.home()), "")))) return()
  field <- switch(substr(mode[1], 1, 1), a = "appended", w = "written", "opened")
  name <- paste(field, path)
  if (exists(name, reported) || field == "opened" && !file.exists(path)) return()
  assign(name, TRUE, reported)
  note(field, path)
  # Without a mode, the file may yet be written.
  if (field == "opened") note("modified", sprintf("%.6f", if (nzchar(mode[1])) as.double(file.mtime(path)) else NA))
}

# R runs commands of its own as it loads a package, or asks about the machine.
note_command <- function(...) {
  callers <- vapply(sys.calls(), function(call) rev(c("", all.names(call[[1]])))[1], "")
  asks_the_system <- c("loadNamespace", "library", "detectCores", "Sys.timezone", "Sys.which", "sessionInfo")
  if (!any(callers %in% asks_the_system)) note("command", paste(c(...), collapse = " "))
}

last_seed <- NA # that the user's code has given to set.seed during this call
note_seed <- function(seed) if (is.numeric(seed)) last_seed <<- seed[1]

# source(), load(), readRDS(), read.csv() and their like all go through the first two. Readers that
# are written in C, such as fread(), ask for a file's size or its full path before they open it.
tracers <- list(
  file = as.call(list(note_opened, quote(description), quote(open))),
  gzfile = as.call(list(note_opened, quote(description), quote(open))),
  file.info = as.call(list(note_opened, quote(c(...)))),
  normalizePath = as.call(list(note_opened, quote(path))),
  file.copy = as.call(list(note_opened, quote(from))),
  readRenviron = as.call(list(note_opened, quote(path))),
  dyn.load = as.call(list(note_opened, quote(x))),
  system = as.call(list(note_command, quote(command))),
  system2 = as.call(list(note_command, quote(shQuote(command)), quote(args))),
  pipe = as.call(list(note_command, quote(description))),
  set.seed = as.call(list(note_seed, quote(seed)))
)
for (name in names(tracers)) { # as trace() would, but that takes as long as starting R
  traced <- get(name, baseenv())
  body(traced) <- call("{", tracers[[name]], body(traced))
  unlockBinding(name, baseenv())
  assign(name, traced, baseenv())
  lockBinding(name, baseenv())
}

namespaces <- NULL
new_software <- function() {
  if (identical(namespaces, loadedNamespaces())) return(NULL)
  namespaces <<- loadedNamespaces()
  packages <- sort(namespaces, method = "radix")
  versions <- vapply(packages, function(name) format(getNamespaceVersion(name)), "")
  is_part_of_r <- versions == format(getRversion())
  folders <- vapply(packages[!is_part_of_r], getNamespaceInfo, "", "path")
  list(
    software = toString(paste(c("R", packages[!is_part_of_r]), c(format(getRversion()), versions[!is_part_of_r]))),
    package = c("Rscript", .libPaths(), file.path(folders, "DESCRIPTION"))
  )
}

# Answers with those of the names that R would never call by dispatch, or in place of another.
find_plain_names <- function(request) {
  places <- c(lapply(seq_along(search()), as.environment), lapply(loadedNamespaces(), asNamespace))
  functions_named <- function(name, places) {
    Filter(Negate(is.null), lapply(places, function(place) get0(name, place, "function", inherits = FALSE)))
  }
  dispatches <- function(found) {
    is.primitive(found) || any(c("UseMethod", "standardGeneric", ".Internal") %in% all.names(body(found)))
  }
  is_generic <- function(name) {
    name %in% c("Ops", "Math", "Summary", "Complex", "matrixOps") || any(vapply(functions_named(name, places), dispatches, NA))
  }
  is_plain <- function(name) {
    dots <- gregexpr(".", name, fixed = TRUE)[[1]]
    masks <- length(functions_named(name, places[seq_along(search())[-1]])) > 0
    !masks && !any(vapply(substr(rep(name, sum(dots > 1)), 1, dots[dots > 1] - 1), is_generic, NA))
  }
  answer("names", fields = list(name = Filter(is_plain, as.character(unlist(request$names)))))
}
