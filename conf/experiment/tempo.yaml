# @package _global_
# The tempo, found with nothing given.
defaults:
  - override /solver: auto
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
variants:
  librosa, Wynncraft: solver=beat_tracker
  librosa, community: solver=beat_tracker dataset=folder dataset.path=${data:songs/community}
  auto, Wynncraft: dataset=wynncraft
  auto, community: dataset=folder dataset.path=${data:songs/community}
