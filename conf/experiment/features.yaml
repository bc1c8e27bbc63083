# @package _global_
# Songs that use what the game's plain note blocks do not: range, panning, fine pitch, custom sounds.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
variants:
  real: dataset.path=${data:songs/awkward} dataset.songs=[wide_range,panning,fine_pitch,version6_trumpets]
  custom: dataset.path=${data:songs/awkward} dataset.songs=custom_instruments custom_sounds=${data:sounds/vanilla}/Custom
  dense: dataset.path=${data:songs/awkward} dataset.songs=fine_pitch_and_panning
  fine pitches: dataset=demo dataset.count=4 dataset.seed=600 dataset.seconds=20 dataset.fine_pitch=true instruments=classic5
