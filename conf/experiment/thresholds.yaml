# @package _global_
# Precision against sensitivity as each threshold moves.
defaults:
  - override /solver: sd
  - override /dataset: wynncraft
sounds: vanilla
dataset: {every: 28, seconds: 20}
iters: 80
variants:
  threshold: threshold=0.05,0.1,0.15,0.2,0.3,0.45
  candidate_threshold: candidate_threshold=0.002,0.005,0.015,0.035,0.08,0.2
