# @package _global_
# The inputs that could keep a solver busy, which `nbscribe-report worst` times.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
variants:
  speech: dataset=recordings dataset.path=${data:interference/speech} dataset.songs=librispeech_3436*
  a synthesiser, for ordinary music: dataset.path=${data:songs/community} dataset.songs=02_* dataset.seconds=30 channel=synthesiser
  white noise: dataset.path=${data:songs/community} dataset.songs=02_* dataset.seconds=30 channel=noise channel.noise.snr_db=-60
  the wrong pack: dataset.path=${data:songs/community} dataset.songs=02_* dataset.seconds=30 played_with=${data:packs/synths}
  talk_around: dataset=recordings dataset.path=${data:faults} dataset.songs=talk_around
  fine_pitch_and_panning, 40 s: dataset.path=${data:songs/awkward} dataset.songs=fine_pitch_and_panning dataset.seconds=40
