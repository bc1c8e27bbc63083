# The exact non-negative minimum of the thesis's cost, tick by tick.
_target_: transcriber.solvers.nnls.NonNegativeLeastSquares
rounded_onsets: false
record_cost: false
