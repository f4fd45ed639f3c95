# This script outlines the R code on its standard input, without running it. outlines.py reads it.
#
# Each top-level statement gives a line of fields: its kind, the name that it defines, the global
# names that it uses, its text without comments or layout, and then each of its short strings.
for (name in c("C.UTF-8", "en_US.UTF-8")) if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", name)))) break

is_call_to <- function(x, names) is.call(x) && is.name(x[[1]]) && as.character(x[[1]]) %in% names
is_assignment <- function(x) is_call_to(x, "<-") && (is.name(x[[2]]) || is.character(x[[2]]))
parts_of <- function(x) Filter(function(part) !identical(part, quote(expr = )), as.list(x))

# Returns the names that a function's body assigns to, unless the assignment reads them.
locals_of <- function(x) {
  if (!is.call(x) || is_call_to(x, "function")) return(NULL)
  assigned <- if (is_assignment(x)) setdiff(as.character(x[[2]]), globals_of(x[[3]]))
  c(assigned, if (is_call_to(x, "for")) as.character(x[[2]]), unlist(lapply(parts_of(x), locals_of)))
}

# A local variable does not hide a function that is called, so such a name always counts.
globals_of <- function(x, locals = NULL) {
  if (is.name(x)) return(setdiff(as.character(x), locals))
  if (!is.call(x)) return(NULL)
  if (is_call_to(x, c("::", ":::"))) return(paste0("::", as.character(x[[3]])))
  if (is_call_to(x, c("$", "@"))) return(globals_of(x[[2]], locals))
  if (is_call_to(x, "function")) {
    locals <- c(locals, names(x[[2]]), locals_of(x[[3]]))
    return(unlist(lapply(c(parts_of(x[[2]]), list(x[[3]])), globals_of, locals)))
  }
  called <- if (is.name(x[[1]])) as.character(x[[1]])
  c(called, unlist(lapply(parts_of(x), globals_of, locals)))
}

# A formatter may change = to <-, and put braces around a single expression.
in_one_style <- function(x) {
  if (!is.call(x)) return(x)
  if (is_call_to(x, "{") && length(x) == 2) return(in_one_style(x[[2]]))
  if (is_call_to(x, "=")) x[[1]] <- quote(`<-`)
  as.call(lapply(as.list(x), in_one_style))
}

strings_of <- function(x) {
  if (is.character(x)) return(x[!is.na(x) & nchar(x, "bytes") %in% 1:500 & !grepl("[[:cntrl:]]", x, useBytes = TRUE)])
  if (is.call(x) || is.pairlist(x)) unlist(lapply(parts_of(x), strings_of), use.names = FALSE)
}

is_literal <- function(x) {
  is.atomic(x) || is.null(x) || is_call_to(x, c("c", "list", "-", ":")) && all(vapply(parts_of(x)[-1], is_literal, NA))
}

kind_of <- function(x) {
  if (!is_assignment(x)) return("action")
  if (is_call_to(x[[3]], "function")) "function" else if (is_literal(x[[3]])) "constant" else "action"
}

for (statement in parse(text = readLines("stdin", warn = FALSE, encoding = "UTF-8"), keep.source = FALSE)) {
  statement <- in_one_style(statement)
  defined <- if (is_assignment(statement)) as.character(statement[[2]]) else ""
  used <- paste(unique(globals_of(if (nzchar(defined)) statement[[3]] else statement)), collapse = " ")
  text <- paste(deparse(statement, control = c("keepInteger", "keepNA", "hexNumeric")), collapse = "\n")
  cat(encodeString(c(kind_of(statement), defined, used, text)), unique(strings_of(statement)), sep = "\t")
  cat("\n")
}
