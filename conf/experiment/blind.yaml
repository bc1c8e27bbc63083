# @package _global_
# Clean renders with nothing given, beside the joint solver.
defaults:
  - override /solver: auto
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
variants:
  auto, Wynncraft: dataset=wynncraft
  joint, Wynncraft: solver=joint blind=false instruments=classic5
  auto, community: dataset=folder dataset.path=${data:songs/community}
  joint, community: solver=joint blind=false instruments=vanilla16 dataset=folder dataset.path=${data:songs/community}
