"""This package has the kernels' machinery: vectors, elementary functions and the compile cache."""
