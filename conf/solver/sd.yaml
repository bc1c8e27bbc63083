# Steepest descent, tick by tick, as in the thesis.
_target_: transcriber.solvers.sd.SteepestDescent
cost: complex  # or magnitude
min_improvement: 0.0
start_from_preselection: false
rounded_onsets: false
record_cost: false
