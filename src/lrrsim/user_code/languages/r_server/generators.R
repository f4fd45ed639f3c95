# Draws of a generator.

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
  answer("table", unlist(columns), list(column = names, type = types, word = words))
}

# Returns a function that draws a request's i-th replicate.
drawing <- function(request) {
  generator <- caller(request$arguments)
  seed_for <- seeding(request$bits)
  describe_error <<- function(error) paste0("failed ", place_of(error), ": ", explain(error))
  function(i) {
    replicate_in_hand <<- request$first + i
    start <- seed_for(i)
    data <- with_the_users_jit(generator())
    note_stream_use(start)
    data
  }
}

draw <- function(request) {
  draw_one <- drawing(request)
  answer_with_tables(lapply(seq_len(ncol(request$bits)), function(i) as_columns(draw_one(i), i - 1)))
}

# Sends the objects' bytes one after another, and each true_T as a column of a matrix.
draw_objects <- function(request) {
  draw_one <- drawing(request)
  bytes <- truths <- vectors <- numbers <- list()
  seen_names <- NULL
  size <- 0
  for (i in seq_len(ncol(request$bits))) {
    data <- draw_one(i)
    bytes[[i]] <- checked_bytes(data)
    inner <- as.character(if (is.matrix(data)) colnames(data) else names(data))
    all_names <- c(inner, names(attributes(data)))
    true_names <- all_names[which(startsWith(all_names, "true_"))]
    if (length(true_names)) {
      parts <- true_parts(data, inner, true_names)
      truths[[i]] <- vapply(parts, one_number, 0)
      if (any(lengths(parts) > 1)) vectors[[i]] <- true_vectors(parts, data, inner)
    }
    if (request$on_trial) {
      numbers[[i]] <- as.double(numbers_in(data))
      seen_names <- union(seen_names, c(inner, true_names))
    }
    size <- size + length(bytes[[i]])
    if (size >= request$most_bytes) break
  }
  targets <- unique(unlist(lapply(truths, names)))
  length(truths) <- length(bytes)
  by_target <- if (length(targets)) vapply(truths, function(x) as.double(c(x, numeric())[targets]), numeric(length(targets)))
  fields <- list(bytes = unlist(bytes), name = seen_names, target = targets, vectors = vectors, numbers = numbers)
  answer("objects", rbind(lengths(bytes), by_target), c(fields, what_the_data_need()))
}
