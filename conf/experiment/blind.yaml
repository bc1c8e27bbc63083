# @package _global_
# Clean renders of whole songs with nothing given, beside the joint solver. auto was tuned on other songs.
defaults:
  - override /solver: auto
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
variants:
  community: dataset=folder dataset.path=${data:songs/community} dataset.every=2 dataset.first=1
  community, told: solver=joint blind=false instruments=vanilla16 dataset=folder dataset.path=${data:songs/community} dataset.every=2 dataset.first=1
  Wynncraft: dataset.every=32 dataset.first=7
  Wynncraft, told: solver=joint blind=false instruments=classic5 dataset.every=32 dataset.first=7
  Wynncraft, the two renders that clip: dataset.songs=[114_*,126_*]
