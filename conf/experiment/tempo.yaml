# @package _global_
# The tempo, as a beat tracker finds it.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
variants:
  librosa, Wynncraft: solver=beat_tracker
  librosa, community: solver=beat_tracker dataset=folder dataset.path=${data:songs/community}
