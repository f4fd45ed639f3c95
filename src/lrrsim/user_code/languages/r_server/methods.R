# Fits of a method.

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
  drawing <- request[["drawing"]]
  if (length(drawing)) {
    generator <- caller(drawing$arguments, name = drawing$name)
    seed_for <- seeding(drawing$bits)
    return(function(i) {
      seed_for(i)
      settled(generator())
    })
  }
  if (length(request[["objects"]])) return(unpacking(request))
  tables <- as_tables(request$columns, request$lengths)
  if (length(request$levels)) tables <- Map(with_factors, tables, .mapply(c, request$levels, NULL))
  function(i) tables[[i]]
}

current_state <- function() {
  list(output = as.integer(stdout()), sinks = sink.number("output"), message_sink = sink.number("message"), options = options())
}

# R allows only so many sinks and devices, so those that fits leave open would fail later ones.
tidy_up <- function(usual) {
  if (as.integer(stdout()) != usual$output) while (sink.number() > usual$sinks) sink()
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

# Taking a result apart costs more than a quick fit does, so `shape` remembers the last one's. Results
# of that shape, with nothing else to report, go as bare numbers. Those wait for each other for up to
# `seconds_to_gather`, since sending costs more than a quick fit too.
fit <- function(request) {
  count <- ncol(request$bits)
  seed_for <- seeding(request$bits)
  data_of <- data_in(request)
  method <- caller(c(quote(studies), request$arguments), alist(studies = ))
  warnings <- shape <- place <- start <- NULL
  gathered <- list()
  last_sent <- 0

  send_gathered <- function() {
    if (length(gathered)) send(c(length(gathered), unlist(gathered)))
    gathered <<- list()
    last_sent <<- unclass(Sys.time())
  }
  report <- function(result) {
    send_gathered()
    fields <- list(layout = if (length(result) > 1) as_bytes(result$layout), error = result$errors, warning = warnings, place = place)
    answer("fit", result$numbers, fields)
    warnings <<- shape <<- place <<- NULL
  }
  note_warning <- function(warning) {
    if (getOption("warn") >= 2) return() # the user has made it an error
    warnings <<- union(warnings, conditionMessage(warning)[1])
    tryInvokeRestart("muffleWarning")
  }
  note_place <- function(error) if (on_trial) place <<- place_of(error)
  note_error <- function(error) {
    note_stream_use(start)
    tidy_up(usual)
    restore(usual, folder)
    report(list(errors = failure(error, warnings)))
  }

  usual <- current_state()
  folder <- NULL
  i <- 0
  fit_remaining <- function() {
    while (i < count) {
      i <<- i + 1
      data <- data_of(i)
      start <<- seed_for(i)
      folder <<- getwd()
      returned <- with_the_users_jit(method(data))
      end_if_forked()
      note_stream_use(start)
      tidy_up(usual)
      numbers <- if (is.vector(returned)) unlist(returned, use.names = FALSE)
      its_shape <- if (length(numbers) && (is.numeric(numbers) || is.logical(numbers))) shape_of(returned)
      if (!is.null(shape) && identical(its_shape, shape) && is.null(warnings) && is.null(seen) && i < count) {
        gathered[[length(gathered) + 1]] <<- numbers
        if (unclass(Sys.time()) - last_sent >= request$seconds_to_gather) send_gathered()
      } else {
        result <- taken_apart(returned)
        report(result)
        if (length(result$numbers) == length(numbers)) shape <<- its_shape
      }
    }
  }
  # Handlers cost more than a loop's turn, so they are set up again only after an error.
  while (i < count) {
    tryCatch(withCallingHandlers(fit_remaining(), warning = note_warning, error = note_place), error = note_error)
  }
}
