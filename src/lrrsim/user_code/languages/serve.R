# This script runs one R function of a user's. r.py is the other end. It needs base R alone.
#
# It needs no connection to stay open, and all its state is in one option, which start.R calls.
local(envir = new.env(parent = baseenv()), {
  jit_level <- compiler::enableJIT(0) # compiling what runs only once would double the start's time
  if (!l10n_info()[["UTF-8"]]) { # or R could not read a name in Greek
    for (name in c("C.UTF-8", "en_US.UTF-8")) if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", name)))) break
  }
  setting <- function(what) Sys.getenv(paste0("LRRSIM_", what))
  users_file <- setting("FILE")
  users_function <- setting("FUNCTION")
  pipes <- paste0("/dev/fd/", strsplit(setting("PIPES"), " ")[[1]])
  scratch <- setting("SCRATCH")
  pid <- Sys.getpid()
  open_file <- file # these two are taken before they are traced
  set_seed <- set.seed


  # ---- Requests and answers ----

  # Reads one request: a list with a task and its arguments. Returns NULL when there are no more.
  receive <- function() {
    on.exit(close(pipe))
    pipe <- open_file(pipes[1], "rb", raw = TRUE)
    size <- readBin(pipe, "double")
    if (length(size)) unserialize(readBin(pipe, "raw", size))
  }

  as_bytes <- function(object) serialize(object, NULL, xdr = FALSE, version = 2)

  # Opening the pipe for each fit is slow, so it stays open. But the user may close it, and R may
  # then give its number to another connection.
  answers <- NULL
  answers_sent <- 0
  send <- function(numbers, bytes = NULL) {
    # A forked child has come back here. With quit(), it would delete its parent's tempdir().
    if (Sys.getpid() != pid) tools::pskill(Sys.getpid(), tools::SIGKILL)
    numbers <- c(answers_sent, numbers)
    answers_sent <<- answers_sent + 1
    is_open <- any(getAllConnections() == answers) &&
      identical(attr(getConnection(answers), "conn_id"), attr(answers, "conn_id"))
    if (!is_open) answers <<- open_file(pipes[2], "wb", raw = TRUE)
    writeBin(c(8 * (1 + length(numbers)) + length(bytes), length(numbers), numbers), answers)
    if (length(bytes)) writeBin(bytes, answers)
    flush(answers)
  }

  # Sends numbers and named fields, with whatever has been seen since the last answer.
  answer <- function(is, numbers = NULL, fields = NULL) {
    fields <- c(list(is = is), seen, new_software(), fields)
    seen <<- NULL
    send(as.double(numbers), as_bytes(lapply(fields, as.vector)))
  }

  # Reports a fault that any replicate would show, or that is not the method's, and ends the job.
  refuse <- function(...) {
    answer("refusal", fields = list(refusal = paste0(...)))
    quit("no", runLast = FALSE)
  }


  # ---- What the user's code loads, writes and seeds ----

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
  note_seed <- function(seed) {
    if (is.numeric(seed) && length(seen) < 200) note("seed", sprintf("set.seed(%.0f)", seed[1]))
  }

  # source(), load(), readRDS(), read.csv() and their like all go through the first two.
  tracers <- list(
    file = as.call(list(note_opened, quote(description), quote(open))),
    gzfile = as.call(list(note_opened, quote(description), quote(open))),
    dyn.load = as.call(list(note_opened, quote(x)))
  )
  if (nzchar(setting("ON_TRIAL"))) tracers$set.seed <- as.call(list(note_seed, quote(seed)))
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


  # ---- Errors, in whatever language R speaks ----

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

  # Returns the line of the user's file that is being run. Call it from within a handler.
  users_line <- function() {
    places <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
    places <- Filter(function(at) identical(attr(at, "srcfile")$filename, users_file), places)
    if (length(places)) paste("line", places[[length(places)]][1])
  }

  # Describes an error that nothing else handles. Each task puts its own wording here.
  describe_error <- function(error) {
    if (startsWith(conditionMessage(error)[1], paste0(users_file, ":"))) {
      return(paste0(sub("\n.*", "", conditionMessage(error)), ". Mend the syntax."))
    }
    paste0(toString(c(users_file, users_line())), ": ", explain(error))
  }
  globalCallingHandlers(error = function(error) refuse(describe_error(error)))


  # ---- Random numbers ----

  # Seeds the kinds of generator that the file chose, even if an earlier replicate changed them.
  # Naming the kinds is slow, so that is done only then.
  kinds <- kinds_code <- NULL
  seed_with <- function(seed) {
    if (identical(globalenv()$.Random.seed[1], kinds_code)) return(set_seed(seed))
    suppressWarnings(set_seed(seed, kinds[1], kinds[2], kinds[3]))
  }

  # R's compiler takes a tenth of a second for our own functions, which only many fits repay. Until
  # then it is on for the user's code alone. In a trial, that pause would be taken for a slow fit.
  calls_before_compiling <- if (nzchar(setting("ON_TRIAL"))) Inf else 300
  with_the_users_jit <- function(call) {
    if (calls_before_compiling == 0) return(call)
    compiler::enableJIT(jit_level)
    calls_before_compiling <<- calls_before_compiling - 1
    if (calls_before_compiling > 0) on.exit(jit_level <<- compiler::enableJIT(0))
    call
  }

  # Returns a function that calls the user's function as they would at the prompt.
  caller <- function(arguments, formals = NULL) {
    as.function(c(formals, as.call(c(as.name(users_function), arguments))), globalenv())
  }


  # ---- Methods ----

  advice <- " Return a list() with names such as T, T_se, T_interval or T_p for any target T."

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

  # Returns a data frame for each replicate, from columns that hold one replicate after another.
  as_tables <- function(columns, lengths) {
    replicate <- structure(rep(seq_along(lengths), lengths), levels = as.character(seq_along(lengths)), class = "factor")
    as_frame <- function(table, rows) `attributes<-`(table, list(names = names(columns), class = "data.frame", row.names = c(NA, -rows)))
    .mapply(as_frame, list(.mapply(list, lapply(columns, split, replicate), NULL), as.integer(lengths)), NULL)
  }

  with_factors <- function(table, levels) {
    for (name in names(levels)[!is.na(levels)]) {
      words <- strsplit(levels[[name]], "\x02", fixed = TRUE)[[1]]
      table[[name]] <- factor(table[[name]], words[-1], ordered = as.logical(words[1]))
    }
    table
  }

  # Returns a function that gives the data of a request's i-th replicate.
  data_in <- function(request) {
    objects <- request[["objects"]]
    if (length(objects)) return(function(i) unserialize(objects[[i]]))
    tables <- as_tables(request$columns, request$lengths)
    if (length(request$levels)) tables <- Map(with_factors, tables, .mapply(c, request$levels, NULL))
    function(i) tables[[i]]
  }

  current_state <- function() {
    list(sinks = sink.number("output"), message_sink = sink.number("message"), options = options())
  }

  # R allows only so many sinks and devices, so those that fits leave open would fail later ones.
  tidy_up <- function(usual) {
    while (sink.number() > usual$sinks) sink()
    if (length(.Devices) > 16) grDevices::graphics.off()
  }

  # Undoes what a fit that ended in an error would have undone itself, had it come to its end.
  restore <- function(usual, folder) {
    setTimeLimit()
    if (usual$message_sink == 2) sink(type = "message")
    if (!is.null(folder)) setwd(folder)
    now <- options()[names(usual$options)]
    if (!identical(now, usual$options)) options(usual$options[!mapply(identical, now, usual$options)])
  }

  # Each fit is sent as it finishes. Checking a result costs more than a quick fit does, so `shape`
  # remembers the names and lengths of the last plain result. One with that shape, and with nothing
  # else to report, is sent as bare numbers.
  fit <- function(request) {
    seeds <- request$seeds
    data_of <- data_in(request)
    method <- caller(c(quote(studies), request$arguments), alist(studies = ))
    warnings <- shape <- NULL
    report <- function(result) {
      answer("fit", result$numbers, list(output = result$output, error = result$error, warning = warnings))
      warnings <<- shape <<- NULL
    }
    note_warning <- function(warning) {
      if (getOption("warn") >= 2) return() # the user has made it an error
      warnings <<- union(warnings, conditionMessage(warning)[1])
      tryInvokeRestart("muffleWarning")
    }
    note_error <- function(error) {
      tidy_up(usual)
      restore(usual, folder)
      report(list(error = failure(error, warnings)))
    }
    usual <- current_state()
    folder <- NULL
    i <- 0
    fit_remaining <- function() {
      while (i < length(seeds)) {
        i <<- i + 1
        data <- data_of(i)
        seed_with(seeds[i])
        folder <<- getwd()
        returned <- with_the_users_jit(method(data))
        tidy_up(usual)
        numbers <- if (is.vector(returned) && identical(lengths(returned), shape)) unlist(returned, FALSE, FALSE)
        if (is.double(numbers) && is.null(warnings) && is.null(seen) && i < length(seeds)) {
          send(numbers)
        } else {
          result <- as_result(returned)
          report(result)
          is_plain <- is.null(result$error) && identical(result$output, names(returned))
          if (is_plain && all(lengths(returned) == size_of(result$output))) shape <<- lengths(returned)
        }
      }
    }
    # Handlers cost more than a loop's turn, so they are set up again only after an error.
    while (i < length(seeds)) tryCatch(withCallingHandlers(fit_remaining(), warning = note_warning), error = note_error)
  }


  # ---- Generators ----

  # A factor becomes its texts, and a column of its levels.
  with_levels_apart <- function(table) {
    for (name in names(Filter(is.factor, table))) {
      column <- table[[name]]
      if (!is.null(attr(column, "contrasts"))) refuse("returned ", name, " with contrasts, which no method would get. Set them in the method.")
      table[[name]] <- as.character(column)
      if (name %in% c("study", "yi", "vi")) next
      table[[paste0("\x02", name)]] <- paste0(c(is.ordered(column), levels(column)), "\x02", collapse = "")
    }
    table
  }

  # What is neither one value nor one a row is no column.
  no_columns <- NULL
  as_columns <- function(table, replicate) {
    if (!length(table)) return(NULL) # a replicate without rows
    table <- as.list(if (is.matrix(table)) as.data.frame(table) else table)
    if (is.null(names(table))) refuse("returned a ", class(table)[1], " without names. Return a data frame.")
    rows <- length(table[[c(intersect(c("m1i", "yi"), names(table)), names(table))[1]]])
    if (!rows) return(NULL)
    for (name in intersect(c("m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i"), names(table))) {
      if (is.character(table[[name]]) || is.factor(table[[name]])) {
        refuse("returned a column ", name, " of class ", class(table[[name]])[1], ". Make it numeric.")
      }
    }
    table[["replicate"]] <- replicate
    fits <- vapply(table, is.atomic, NA) & lengths(table) %in% c(1, rows)
    no_columns <<- union(no_columns, names(table)[!fits])
    table <- lapply(with_levels_apart(table[fits]), rep_len, rows)
    if (is.character(table[["study"]])) table[["study"]] <- match(table[["study"]], unique(table[["study"]]), incomparables = NA)
    table
  }

  # Sends the tables one after another. A text goes as its position among the words.
  answer_with_tables <- function(tables) {
    names <- unique(c("replicate", unlist(lapply(tables, names))))
    columns <- lapply(names, function(name) {
      unlist(lapply(tables, function(table) if (is.null(table[[name]])) rep(NA, length(table[[1]])) else table[[name]]))
    })
    types <- vapply(columns, typeof, "")
    words <- setdiff(unlist(columns[types == "character"]), NA)
    columns[types == "character"] <- lapply(columns[types == "character"], match, words)
    answer("table", unlist(columns), list(column = names, type = types, word = words, `no column` = no_columns))
  }

  # Returns a function that draws a request's i-th replicate.
  drawing <- function(request) {
    generator <- caller(request$arguments)
    replicate <- NULL
    describe_error <<- function(error) {
      place <- paste("at", users_line(), "", recycle0 = TRUE)
      paste0("failed ", place, "on replicate ", replicate, ": ", explain(error))
    }
    function(i) {
      replicate <<- request$first + i
      seed_with(request$seeds[i])
      with_the_users_jit(generator())
    }
  }

  draw <- function(request) {
    draw_one <- drawing(request)
    answer_with_tables(lapply(seq_along(request$seeds), function(i) as_columns(draw_one(i), i - 1)))
  }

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

  # Returns a replicate's data as bytes, with the numbers in it, its names, and its truths.
  packed <- function(data, with_numbers) {
    inner <- as.character(if (is.matrix(data)) colnames(data) else names(data))
    names <- c(inner, names(attributes(data)))
    part <- function(name) if (!name %in% inner) attr(data, name) else if (is.matrix(data)) data[, name] else data[[name]]
    truths <- vapply(unique(names[which(startsWith(names, "true_"))]), function(name) one_number(part(name)), 0)
    list(as_bytes(data), if (with_numbers) as.double(numbers_in(data)), c(inner, names(truths)), truths)
  }

  draw_objects <- function(request) {
    draw_one <- drawing(request)
    objects <- list()
    size <- 0
    for (i in seq_along(request$seeds)) {
      objects[[i]] <- packed(draw_one(i), request$with_numbers)
      size <- size + length(objects[[i]][[1]])
      if (size >= request$most_bytes) break
    }
    answer("objects", fields = list(object = objects))
  }


  # ---- Measures ----

  measure <- function(request) {
    table <- data.frame(request$columns, check.names = FALSE)
    table$covered <- as.logical(table$covered)
    users_measure <- caller(c(quote(estimates), request$arguments), alist(estimates = ))
    describe_error <<- function(error) paste0(paste(c("failed", users_line()), collapse = " at "), ": ", explain(error))
    of_section <- function(i) {
      seed_with(i)
      value <- with_the_users_jit(users_measure(table[request$starts[i] + seq_len(request$lengths[i]), ]))
      if (is.null(value)) value <- NA
      if (length(value) != 1 || !(is.numeric(value) || is.logical(value))) stop("it should return one number.")
      as.double(value)
    }
    whole <- of_section(1)
    others <- vapply(seq_along(request$starts)[-1], function(i) tryCatch(of_section(i), error = function(error) NaN), 0)
    answer("numbers", c(whole, others))
  }


  # ---- Once the file is loaded ----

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
    kinds_code <<- globalenv()$.Random.seed[1]
    answer_with_signature(found)
    repeat {
      describe_error <<- function(error) paste("cannot run here:", explain(error))
      request <- receive()
      if (is.null(request)) quit("no", runLast = FALSE)
      get(request$task)(request)
    }
  }

  set_seed(1) # a file that draws as it loads must do so alike on every rank
  options(lrrsim = list(file = users_file, encoding = setting("ENCODING"), serve = serve))
  compiler::enableJIT(jit_level)
})
