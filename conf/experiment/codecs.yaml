# @package _global_
# Lossy codecs at 48 kHz, with leading silence and another gain. Each song gets at most one codec.
defaults:
  - override /solver: auto
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
dataset:
  seconds: 60
variants:
  Wynncraft, MP3: channel=[resample,silence,gain,mp3] dataset.every=6 dataset.first=0
  Wynncraft, AAC: channel=[resample,silence,gain,aac] dataset.every=24 dataset.first=2
  Wynncraft, Opus: channel=[resample,silence,gain,opus] dataset.every=24 dataset.first=4
  community, MP3: channel=[resample,silence,gain,mp3] dataset=folder dataset.path=${data:songs/community} dataset.every=3 dataset.first=0 dataset.seconds=30
  community, AAC: channel=[resample,silence,gain,aac] dataset=folder dataset.path=${data:songs/community} dataset.every=3 dataset.first=1 dataset.seconds=30
  community, Opus: channel=[resample,silence,gain,opus] dataset=folder dataset.path=${data:songs/community} dataset.every=3 dataset.first=2 dataset.seconds=30
