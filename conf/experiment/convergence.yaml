# @package _global_
# The thesis's Figure 9, and the lab report's pair: cost against evaluations.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {songs: "035_*", seconds: 2}
variants:
  thesis: solver=sd,ncg,nelder_mead,pso iters=1000 solver.record_cost=true
  lab report: solver=nelder_mead,pso iters=200 solver.cost=magnitude solver.record_cost=true
