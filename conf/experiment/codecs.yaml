# @package _global_
# Lossy codecs at 48 kHz, with leading silence and another gain. Every second Wynncraft song gets one codec, in turn.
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
  Wynncraft, AAC: channel=[resample,silence,gain,aac] dataset.every=6 dataset.first=2
  Wynncraft, Opus: channel=[resample,silence,gain,opus] dataset.every=6 dataset.first=4
  community, MP3: channel=[resample,silence,gain,mp3] dataset=folder dataset.path=${data:songs/community}
  community, AAC: channel=[resample,silence,gain,aac] dataset=folder dataset.path=${data:songs/community}
  community, Opus: channel=[resample,silence,gain,opus] dataset=folder dataset.path=${data:songs/community}
