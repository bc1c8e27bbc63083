# Conjugate gradient, tick by tick.
_target_: transcriber.solvers.ncg.ConjugateGradient
cost: complex  # or magnitude
min_improvement: 0.0
start_from_preselection: false
rounded_onsets: false
record_cost: false
