# @package _global_
# Iterations against solver.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {every: 28, seconds: 20}
variants:
  gradient: solver=sd,ncg iters=10,20,40,80,160,320
  simplex: solver=nelder_mead iters=50,200,800
  swarm: solver=pso iters=20,80,200
