# @package _global_
# What each stage of auto earns. The report repeats each run with solver.without=[STAGE] for every stage.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
variants:
  soundtrack: dataset=recordings dataset.every=5 dataset.seconds=20 dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
  video: dataset=recordings dataset.path=${data:recordings/other} dataset.songs=*video dataset.seconds=20 scored=[harp,bass]
  old exporter: channel=old_studio dataset.path=${data:songs/community} dataset.every=12 dataset.first=6 dataset.seconds=12
  clipping: channel=clipping dataset.path=${data:songs/community} dataset.every=12 dataset.first=6 dataset.seconds=12
  equaliser: channel=eq dataset.path=${data:songs/community} dataset.every=12 dataset.first=6 dataset.seconds=12
  features: dataset=demo dataset.count=1 dataset.panning=true dataset.fine_pitch=true dataset.wide_range=true
  tempo changes: dataset=demo dataset.count=1 dataset.seconds=20 dataset.tempo_changes=1
  limiter: channel=limiter dataset.path=${data:songs/community} dataset.every=12 dataset.first=6 dataset.seconds=12
  MP3: channel=mp3 dataset.path=${data:songs/community} dataset.every=12 dataset.first=6 dataset.seconds=12
  rare odd ticks: dataset.path=${data:songs/community} dataset.songs=18_*
