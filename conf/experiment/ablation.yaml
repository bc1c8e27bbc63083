# @package _global_
# What each stage of auto earns. The report repeats each run with solver.without=[STAGE] for every stage.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
variants:
  soundtrack: dataset=recordings dataset.every=3 dataset.seconds=20 dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
  video: dataset=recordings dataset.path=${data:recordings/other} dataset.songs=*video dataset.seconds=20 scored=[harp,bass]
  old exporter: channel=old_studio dataset.path=${data:songs/community} dataset.every=12 dataset.seconds=15
  clipping: channel=clipping dataset.path=${data:songs/community} dataset.every=12 dataset.seconds=15
  equaliser: channel=eq dataset.path=${data:songs/community} dataset.every=12 dataset.seconds=15
  clock drift: channel=[drift,gain] dataset.path=${data:songs/community} dataset.every=12 dataset.seconds=15
  features: dataset=demo dataset.count=2 dataset.panning=true dataset.fine_pitch=true dataset.wide_range=true
  tempo changes: dataset=demo dataset.count=2 dataset.seconds=20 dataset.tempo_changes=1
  limiter: channel=limiter dataset.path=${data:songs/community} dataset.every=12 dataset.seconds=15
  MP3: channel=mp3 dataset.path=${data:songs/community} dataset.every=12 dataset.seconds=15
  rare odd ticks: dataset.path=${data:songs/community} dataset.songs=18_*
