# What the user's code loads, writes and seeds.

seen <- NULL # the fields that the next answer will have
note <- function(field, value) seen <<- c(seen, structure(list(value), names = field))

reported <- new.env()
note_opened <- function(path, mode = "r") {
  if (!is.character(path) || length(path) != 1 || is.na(path) || !nzchar(path)) return()
  path <- path.expand(sub("^file://", "", path))
  if (!startsWith(path, "/")) path <- file.path(getwd(), path)
  if (any(startsWith(path, file.path(c(scratch, .libPaths(), R.home()), "")))) return()
  if (grepl("^a", mode[1])) return() # as to a log
  field <- if (grepl("^w", mode[1])) "written" else "opened"
  name <- paste(field, path)
  if (exists(name, reported) || field == "opened" && !file.exists(path)) return()
  assign(name, TRUE, reported)
  note(field, path)
  # Without a mode, the file may yet be written.
  if (field == "opened") note("modified", sprintf("%.6f", if (nzchar(mode[1])) as.double(file.mtime(path)) else NA))
}

last_seed <- NA # that the user's code has given to set.seed during this call
note_seed <- function(seed) if (is.numeric(seed)) last_seed <<- seed[1]

# source(), load(), readRDS(), read.csv() and their like all go through the first two.
tracers <- list(
  file = as.call(list(note_opened, quote(description), quote(open))),
  gzfile = as.call(list(note_opened, quote(description), quote(open))),
  dyn.load = as.call(list(note_opened, quote(x))),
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
