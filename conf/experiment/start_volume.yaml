# @package _global_
# Where the iterative solvers start.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {every: 28, seconds: 20}
iters: 80
variants:
  fixed: solver=sd,ncg start_volume=0.0,0.1,0.25,0.5,1.0
  from the pre-selection: solver=sd,ncg solver.start_from_preselection=true
