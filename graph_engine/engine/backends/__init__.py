"""Plans a program for the arrays at hand, and runs it in numpy, in numba or on a cluster."""
