# Calls of the user's function, each with random numbers of its own.

# set.seed() takes only 32 bits, and is linear in them, so the streams of many seeds overlap and are
# correlated. Each replicate therefore gets a whole state, from a column of 624 random integers.
kinds <- usual_state <- NULL # as the user's file left them
state_from <- function(bits) {
  c(usual_state[1], switch(kinds[1],
    "Mersenne-Twister" = c(624L, bits),
    "L'Ecuyer-CMRG" = abs(bits[1:6]),
    "Knuth-TAOCP" = ,
    "Knuth-TAOCP-2002" = c(bits[1:100] %% 1073741824L, 100L),
    bits[seq_along(usual_state[-1])]
  ))
}

# Sets the state, and with it the kinds of generator, which an earlier replicate may have changed.
seed_with <- function(bits) {
  if (kinds[2] == "Box-Muller" || "user-supplied" %in% kinds) { # these keep some state elsewhere
    assign(".Random.seed", usual_state, globalenv())
    set_seed(bits[624])
  }
  last_seed <<- NA
  state <- state_from(bits)
  assign(".Random.seed", state, globalenv())
  state
}

# Notes for the next answer where a call's stream began and ended, and any seed that it set.
stream_uses <- NULL
note_stream_use <- function(start) {
  end <- globalenv()$.Random.seed
  if (!is.integer(end)) end <- start
  stream_uses <<- c(stream_uses, mark_of(start), if (identical(start, end)) NA else mark_of(end), last_seed)
}

# The second number is left out, since for the Mersenne-Twister it only counts the draws.
mark_of <- function(state) sum(state[3:4] * c(65536, 1), na.rm = TRUE)

send_state <- function(request) answer("numbers", state_from(request$bits))

# R's compiler takes a tenth of a second for our own functions, which only many fits repay. Until
# then it is on for the user's code alone. In a trial, that pause would be taken for a slow fit.
calls_before_compiling <- if (on_trial) Inf else 300
with_the_users_jit <- function(call) {
  if (calls_before_compiling == 0) return(call)
  compiler::enableJIT(jit_level)
  calls_before_compiling <<- calls_before_compiling - 1
  if (calls_before_compiling > 0) on.exit(jit_level <<- compiler::enableJIT(0))
  call
}

# Returns a function that calls the user's function as they would at the prompt.
caller <- function(arguments, formals = NULL, name = users_function) {
  as.function(c(formals, as.call(c(as.name(name), arguments))), globalenv())
}
