# Serves users' R functions to lrrsim, whose r_process.py is the other end. It needs base R alone.
# Everything is local, so that nothing in a user's file can replace it.
local(envir = new.env(parent = baseenv()), {
  pipes <- commandArgs(trailingOnly = TRUE)
  requests <- file(pipes[1], "rb", raw = TRUE)
  answers <- file(pipes[2], "wb", raw = TRUE)
  functions <- new.env()

  summaries <- c("m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i")
  outputs <- list(tau2 = 1, lrr = 2, tau2_interval = 3:4, lrr_interval = 5:6) # places in a result

  # Ends the request, and with it the job. It is no error, so that no handler of errors takes it.
  refuse <- function(...) invokeRestart("refuse", paste0(...))

  # Whatever the user's .Rprofile or an earlier replicate chose. Naming the kinds is slow.
  our_kinds <- NA
  seed_with <- function(seed) {
    if (identical(globalenv()$.Random.seed[1], our_kinds)) return(set.seed(seed))
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
    our_kinds <<- globalenv()$.Random.seed[1]
  }

  # These depend on the machine and not on the data, so they must not count against a method.
  is_the_machines_fault <- function(error) {
    inherits(error, "packageNotFoundError") ||
      grepl("cannot allocate|memory exhausted|unable to load shared", conditionMessage(error))
  }

  explain <- function(error) {
    text <- conditionMessage(error)[1]
    if (inherits(error, "packageNotFoundError")) text <- paste0(text, ". Install it, or set R_LIBS")
    if (grepl("could not find function", text)) text <- paste0(text, ". Load its package with library()")
    text
  }

  # The line of the user's file that is being run, from within a handler.
  line_in <- function(file) {
    places <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
    places <- Filter(function(at) identical(attr(at, "srcfile")$filename, file), places)
    if (length(places)) paste0("at line ", places[[length(places)]][1], " ") else ""
  }

  load <- function(key, texts, numbers) {
    file <- texts[1]
    lines <- strsplit(texts[3], "\n", fixed = TRUE)[[1]]
    code <- tryCatch(
      parse(text = lines, srcfile = srcfilecopy(file, lines), keep.source = TRUE, encoding = "UTF-8"),
      error = function(error) refuse(sub("\n.*", "", conditionMessage(error)), ". Mend the syntax.")
    )
    home <- new.env(parent = globalenv())
    seed_with(1)
    for (i in seq_along(code)) {
      tryCatch(eval(code[[i]], home), error = function(error) {
        refuse(file, ", line ", attr(code, "srcref")[[i]][1], ": ", explain(error))
      })
    }
    found <- get0(texts[2], home, mode = "function", inherits = FALSE)
    if (is.null(found)) refuse(file, " defines no function named ", texts[2], ".")
    functions[[key]] <- list(call = found, file = file)
    list()
  }

  advice <- paste0(" Return a list(), not a c(), with any of ", toString(names(outputs)), ".")

  # A method's list as six numbers.
  as_result <- function(returned) {
    if (is.null(names(returned))) refuse("returned a ", class(returned)[1], " without names.", advice)
    result <- rep(NA_real_, 6)
    for (name in names(returned)) {
      value <- returned[[name]]
      places <- outputs[[name]]
      if (is.null(places)) refuse("returned an element named '", name, "'.", advice)
      if (all(is.na(value))) next
      if (!is.numeric(value) || length(value) != length(places)) {
        refuse(
          "returned ", name, " as ", length(value), " of type ", typeof(value), ". Make it ",
          if (length(places) == 1) "one number." else "two numbers: c(lower, upper)."
        )
      }
      result[places] <- value
    }
    result
  }

  # Why a result that is no error counts as a failure, where a user would not guess.
  flaw_in <- function(returned, result) {
    empty <- names(returned)[lengths(returned) == 0]
    if (length(empty)) return(paste0("It returned NULL for ", toString(empty), "."))
    if (any(result[c(3, 5)] > result[c(4, 6)], na.rm = TRUE)) "It returned a lower bound above the upper."
  }

  # A data frame for each replicate, from columns that hold one replicate after another.
  as_tables <- function(numbers, count) {
    names <- c("yi", "vi", "study", summaries)
    columns <- matrix(numbers, ncol = length(names))
    rows <- nrow(columns) / count
    replicate <- gl(count, rows)
    parts <- lapply(seq_along(names), function(column) split(columns[, column], replicate))
    parts[[3]] <- lapply(parts[[3]], as.integer)
    frame <- list(names = names, class = "data.frame", row.names = c(NA, -as.integer(rows)))
    lapply(.mapply(list, parts, NULL), `attributes<-`, frame)
  }

  # Handlers cost more than a loop's turn, so they are set up again only after an error.
  call_on_each <- function(method, tables, level, seeds) {
    takes_level <- length(formals(method)) > 1
    returned <- warnings <- errors <- vector("list", length(tables))
    note_warning <- function(warning) {
      warnings[[i]] <<- union(warnings[[i]], conditionMessage(warning)[1])
      tryInvokeRestart("muffleWarning")
    }
    note_error <- function(error) {
      if (is_the_machines_fault(error)) refuse("cannot run here: ", explain(error))
      errors[[i]] <<- explain(error)
    }
    i <- 0
    go_on <- function() {
      while (i < length(tables)) {
        i <<- i + 1
        seed_with(seeds[i])
        studies <- tables[[i]]
        returned[i] <<- list(if (takes_level) method(studies, level) else method(studies))
      }
    }
    while (i < length(tables)) tryCatch(withCallingHandlers(go_on(), warning = note_warning), error = note_error)
    list(returned = returned, warnings = warnings, errors = errors)
  }

  fit <- function(key, texts, numbers) {
    count <- numbers[2]
    tables <- as_tables(numbers[-seq_len(2 + count)], count)
    calls <- call_on_each(functions[[key]]$call, tables, level = numbers[1], seeds = numbers[2 + seq_len(count)])

    results <- matrix(NA_real_, 6, count)
    given <- vapply(outputs, function(output) FALSE, NA)
    errors <- calls$errors
    for (i in which(lengths(errors) == 0)) {
      returned <- calls$returned[[i]]
      if (is.null(names(returned)) && all(is.na(returned))) {
        errors[[i]] <- "It returned NULL or NA."
      } else {
        results[, i] <- as_result(returned)
        errors[i] <- list(flaw_in(returned, results[, i]))
        given[names(returned)] <- TRUE
      }
    }
    said <- c(calls$warnings, errors)
    kinds <- rep(rep(c("warning", "error"), each = count), lengths(said))
    places <- rep(rep(seq_len(count), 2), lengths(said))
    list(texts = as.character(rbind(kinds, unlist(said))), numbers = c(given, results, places))
  }

  draw <- function(key, texts, numbers) {
    generator <- functions[[key]]
    types <- texts[c(FALSE, TRUE)]
    values <- Map(
      function(type, number) if (startsWith(type, ":")) substring(type, 2) else as.vector(number, type),
      types, numbers[1 + seq_along(types)]
    )
    names(values) <- texts[c(TRUE, FALSE)]
    seeds <- numbers[-seq_len(1 + length(types))]
    columns <- c("study", summaries)
    takes <- names(formals(generator$call))
    if (!"..." %in% takes && !all(names(values) %in% takes)) {
      refuse("does not fit the grid. Write it as function(", toString(names(values)), ").")
    }

    tables <- lapply(seq_along(seeds), function(i) {
      seed_with(seeds[i])
      table <- withCallingHandlers(do.call(generator$call, values), error = function(error) {
        refuse("failed ", line_in(generator$file), "on replicate ", numbers[1] + i, ": ", explain(error))
      })
      if (!length(table)) return(NULL) # a replicate without rows
      if (is.matrix(table)) table <- as.data.frame(table)
      lacking <- setdiff(columns, names(table))
      if (length(lacking)) {
        refuse("returned no column ", toString(lacking), ". Return a data frame of ", toString(columns), ".")
      }
      table <- as.list(table)[columns]
      if (!is.numeric(table$study)) table$study <- as.integer(factor(table$study, unique(table$study)))
      for (name in columns) {
        column <- table[[name]]
        if (!is.numeric(column) && !all(is.na(column))) {
          refuse("returned a column ", name, " of class ", class(column)[1], ". Make it numeric.")
        }
        if (!length(column) %in% c(1, length(table$m1i))) {
          refuse("returned a column ", name, " that is not one number a row.")
        }
      }
      if (length(table$m1i)) do.call(rbind, c(list(i - 1), table))
    })
    list(numbers = unlist(tables))
  }

  describe <- function(packages) {
    packages <- sort(packages, method = "radix")
    versions <- vapply(packages, function(name) format(getNamespaceVersion(name)), "")
    is_part_of_r <- versions == format(getRversion())
    toString(paste(c("R", packages[!is_part_of_r]), c(format(getRversion()), versions[!is_part_of_r])))
  }

  loaded <- NULL
  repeat {
    sizes <- readBin(requests, "double", 2)
    if (length(sizes) < 2) break
    numbers <- readBin(requests, "double", sizes[1])
    bytes <- readBin(requests, "raw", sizes[2])
    ends <- which(bytes == 0)
    texts <- mapply(function(from, to) rawToChar(bytes[seq_len(to - from - 1) + from]), c(0, ends[-length(ends)]), ends)
    Encoding(texts) <- "UTF-8"

    answer <- withRestarts(
      get(texts[1])(texts[2], texts[-(1:2)], numbers),
      refuse = function(problem) list(problem = problem)
    )
    if (!identical(loaded, loadedNamespaces())) software <- describe(loaded <- loadedNamespaces())
    texts <- enc2utf8(c(if (is.null(answer$problem)) "" else answer$problem, software, answer$texts))
    bytes <- unlist(lapply(texts, function(text) c(charToRaw(text), as.raw(0))))
    writeBin(as.double(c(length(answer$numbers), length(bytes), answer$numbers)), answers)
    writeBin(bytes, answers)
    flush(answers)
  }
})
