# @package _global_
# The thesis's Table 1: the bass drum.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {songs: Eight-Legged_Foe}
variants:
  left out: solver=sd iters=80 start_volume=0.5 instruments=thesis4
  fitted: solver=sd iters=80 start_volume=0.0,0.5 instruments=classic5 scored=thesis4
  fitted and scored: solver=sd iters=80 start_volume=0.0,0.5 instruments=classic5
