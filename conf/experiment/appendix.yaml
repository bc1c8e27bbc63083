# @package _global_
# The thesis's own settings on its whole corpus.
defaults:
  - override /solver: sd
  - override /dataset: wynncraft
sounds: vanilla
iters: 80
start_volume: 0.5
