# @package _global_
# Lossy codecs at 48 kHz, with leading silence and another gain. Each song gets at most one codec.
defaults:
  - override /solver: auto
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
variants:
  Wynncraft, MP3: channel=[resample,silence,gain,mp3] dataset.every=4 dataset.first=1
  Wynncraft, AAC: channel=[resample,silence,gain,aac] dataset.every=8 dataset.first=2
  Wynncraft, Opus: channel=[resample,silence,gain,opus] dataset.every=8 dataset.first=3
  community, MP3: channel=[resample,silence,gain,mp3] dataset=folder dataset.path=${data:songs/community} dataset.every=3 dataset.first=0
  community, AAC: channel=[resample,silence,gain,aac] dataset=folder dataset.path=${data:songs/community} dataset.every=3 dataset.first=1
  community, Opus: channel=[resample,silence,gain,opus] dataset=folder dataset.path=${data:songs/community} dataset.every=3 dataset.first=2
