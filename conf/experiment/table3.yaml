# @package _global_
# The thesis's Table 3: solver, iterations and start volume.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {songs: "167_*"}
variants:
  sd: solver=sd iters=80,120 start_volume=0.5
  ncg: solver=ncg iters=120 start_volume=0.5
  sd from silence: solver=sd iters=120 start_volume=0.0
