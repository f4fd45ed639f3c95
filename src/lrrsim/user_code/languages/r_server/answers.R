# Requests and answers. r.py is the other end.

if (!l10n_info()[["UTF-8"]]) { # or R could not read a name in Greek
  for (name in c("C.UTF-8", "en_US.UTF-8")) if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", name)))) break
}
setting <- function(what) Sys.getenv(paste0("LRRSIM_", what))
users_file <- setting("FILE")
users_function <- setting("FUNCTION")
pipes <- paste0("/dev/fd/", strsplit(setting("PIPES"), " ")[[1]])
scratch <- setting("SCRATCH")
on_trial <- nzchar(setting("ON_TRIAL"))
pid <- Sys.getpid()
open_file <- file # these two are taken before they are traced
set_seed <- set.seed

# Reads one request: a list with a task and its arguments. Returns NULL when there are no more.
receive <- function() {
  on.exit(close(pipe))
  pipe <- open_file(pipes[1], "rb", raw = TRUE)
  size <- readBin(pipe, "double")
  if (length(size)) unserialize(readBin(pipe, "raw", size))
}

as_bytes <- function(object) serialize(object, NULL, xdr = FALSE, version = 2)

# A forked child may come back from the user's code. With quit(), it would delete its parent's tempdir().
end_if_forked <- function() if (Sys.getpid() != pid) tools::pskill(Sys.getpid(), tools::SIGKILL)

# Opening the pipe for each fit is slow, so it stays open. But the user may close it, and R may
# then give its number to another connection.
answers <- NULL
answers_sent <- 0
send <- function(numbers, bytes = NULL) {
  end_if_forked()
  numbers <- c(answers_sent, length(stream_uses), stream_uses, numbers)
  stream_uses <<- NULL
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
refuse <- function(..., replicate = NULL) {
  answer("refusal", fields = list(refusal = paste0(...), replicate = replicate))
  quit("no", runLast = FALSE)
}
