# @package _global_
# Real recordings with no exact grid. The thesis's method cannot run without the tempo, so it is told it.
defaults:
  - override /solver: auto
  - override /dataset: recordings
sounds: vanilla
blind: true
instruments: all
variants:
  soundtrack: solver=auto,basic_pitch,basic_pitch_tuned,cnn dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
  soundtrack, told: solver=sd blind=false dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
  old export: solver=auto,basic_pitch,basic_pitch_tuned,cnn dataset.path=${data:recordings/other} dataset.songs=jingle*
  old export, told: solver=sd blind=false instruments=classic5 dataset.path=${data:recordings/other} dataset.songs=jingle*
  video: solver=auto,basic_pitch,basic_pitch_tuned,cnn dataset.path=${data:recordings/other} dataset.songs=*video scored=[harp,bass]
  video, with the Wynncraft sounds: dataset.path=${data:recordings/other} dataset.songs=*video scored=[harp,bass] sounds=${data:sounds/wynncraft}
  video, told: solver=sd blind=false instruments=classic5 dataset.path=${data:recordings/other} dataset.songs=*video scored=[harp,bass]
