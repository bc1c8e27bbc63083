# Finds tempo, start and gain by itself: the converter's default.
_target_: transcriber.solvers.auto.Auto
keys: auto  # or game, all
without: []  # stages to switch off
