# @package _global_
# The song that `nbscribe-report scaling` repeats to six minutes and to an hour.
defaults:
  - override /solver: auto
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
dataset:
  songs: 004_*
variants:
  no grid, jitter of ±15 ms: channel=game_jitter
  an exact grid: channel=clean
