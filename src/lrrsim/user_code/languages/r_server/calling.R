# Calls of the user's function, each with random numbers of its own.

# set.seed() takes only 32 bits, and is linear in them, so the streams of many seeds overlap and are
# correlated. Each replicate therefore gets a whole state, from a column of 624 random integers.
kinds <- usual_state <- NULL # as the user's file left them
states_from <- function(bits) {
  bits <- as.matrix(bits)
  switch(kinds[1],
    "Mersenne-Twister" = rbind(usual_state[1], 624L, bits),
    "L'Ecuyer-CMRG" = rbind(usual_state[1], abs(bits[1:6, , drop = FALSE])),
    "Knuth-TAOCP" = ,
    "Knuth-TAOCP-2002" = rbind(usual_state[1], bits[1:100, , drop = FALSE] %% 1073741824L, 100L),
    rbind(usual_state[1], bits[seq_along(usual_state[-1]), , drop = FALSE])
  )
}

global <- globalenv()

# Returns a function that sets the state for a request's i-th replicate, and returns it. That also sets
# the kinds of generator, which an earlier replicate may have changed.
seeding <- function(bits) {
  states <- states_from(bits)
  keeps_state_elsewhere <- kinds[2] == "Box-Muller" || "user-supplied" %in% kinds
  function(i) {
    if (keeps_state_elsewhere) {
      global$.Random.seed <- usual_state
      set_seed(bits[624, i])
    }
    last_seed <<- NA
    global$.Random.seed <- states[, i]
  }
}

# Notes for the next answer where a call's stream began and ended, and any seed that it set.
stream_uses <- NULL
note_stream_use <- function(start) {
  end <- global$.Random.seed
  # The second number is left out of a mark, since for the Mersenne-Twister it only counts the draws.
  has_drawn <- is.integer(end) && !identical(start, end)
  marks <- c(sum(start[3:4] * c(65536, 1), na.rm = TRUE), if (has_drawn) sum(end[3:4] * c(65536, 1), na.rm = TRUE) else NA)
  stream_uses[length(stream_uses) + 1:3] <<- c(marks, last_seed)
}

send_state <- function(request) answer("numbers", states_from(request$bits))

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
