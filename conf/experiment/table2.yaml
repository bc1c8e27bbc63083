# @package _global_
# The thesis's Table 2: Nelder-Mead against steepest descent.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {songs: ["001_*", "007_*", "026_*"]}
variants:
  nelder_mead: solver=nelder_mead iters=200
  sd: solver=sd iters=80
  sd, rounded onsets: solver=sd iters=80 solver.rounded_onsets=true
  nelder_mead, 1000 iterations: solver=nelder_mead iters=1000 dataset.songs=026_*
