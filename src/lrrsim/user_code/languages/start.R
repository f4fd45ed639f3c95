# R starts here. It would parse a long script again after each line, so serve.R is read whole.
#
# The user's file is sourced at the top level, and has R to itself: no global name, and no frame
# above it, is ours.
invisible(eval(parse(Sys.getenv("LRRSIM_SERVER"), keep.source = FALSE), baseenv()))
{
  source(getOption("lrrsim")$file, encoding = getOption("lrrsim")$encoding, keep.source = TRUE)
  base::getOption("lrrsim")$serve()
}
