"""The tick-by-tick method of Vértesaljai's thesis, shared by `sd`, `ncg`, `nelder_mead`, `pso` and `nnls`."""
