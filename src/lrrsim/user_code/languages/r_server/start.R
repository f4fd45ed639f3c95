# R starts here, to run one function of a user's. The other files of this folder need base R alone.
#
# They need no connection to stay open, and all their state is in one option. The user's file is
# sourced at the top level, and has R to itself: no global name, and no frame above it, is ours.
invisible(local(envir = new.env(parent = baseenv()), {
  jit_level <- compiler::enableJIT(0) # compiling what runs only once would double the start's time
  for (part in c(
    "answers", "watching", "errors", "calling", "results", "objects", "methods", "generators", "measures", "serving"
  )) eval(parse(file.path(Sys.getenv("LRRSIM_SERVER"), paste0(part, ".R")), keep.source = FALSE))
  compiler::enableJIT(jit_level)
}))
{
  if (nzchar(getOption("lrrsim")$generator)) {
    source(getOption("lrrsim")$generator, encoding = getOption("lrrsim")$generator_encoding, keep.source = TRUE)
  }
  source(getOption("lrrsim")$file, encoding = getOption("lrrsim")$encoding, keep.source = TRUE)
  base::getOption("lrrsim")$serve()
}
