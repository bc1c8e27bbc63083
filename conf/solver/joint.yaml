# One non-negative least-squares fit over all ticks. It must be told the tempo.
_target_: transcriber.solvers.joint.Joint
pitching: linear  # or sinc
