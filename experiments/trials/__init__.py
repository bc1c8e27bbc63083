"""One song through one solver: what it is given, the solve, and its measurement."""
