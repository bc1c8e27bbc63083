# @package _global_
# What each stage of auto earns. The report repeats each run with solver.without=[STAGE] for every stage.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: classic5
variants:
  soundtrack: dataset=recordings dataset.songs=012_* dataset.seconds=20 dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
  video: dataset=recordings dataset.path=${data:recordings/other} dataset.songs=*video dataset.seconds=20 scored=[harp,bass]
  clipping: channel=clipping channel.clipping.over_db=12 instruments=vanilla16 dataset.path=${data:songs/community} dataset.every=24 dataset.seconds=15
  equaliser: channel=eq instruments=vanilla16 dataset.path=${data:songs/community} dataset.every=24 dataset.first=6 dataset.seconds=15
  limiter: channel=limiter channel.limiter.over_db=9 instruments=vanilla16 dataset.path=${data:songs/community} dataset.every=24 dataset.first=3 dataset.seconds=15
  room: channel=room channel.room.path=${data:interference/rooms} channel.room.files=small_room instruments=vanilla16 dataset.path=${data:songs/community} dataset.songs=01_* dataset.seconds=15
  MP3: channel=mp3 instruments=vanilla16 dataset.path=${data:songs/community} dataset.songs=01_* dataset.seconds=15
  features: dataset=demo dataset.count=1 dataset.panning=true dataset.wide_range=true
  rare odd ticks: dataset=wynncraft dataset.songs=023_*
  tempo changes: dataset=demo dataset.count=1 dataset.seed=500 dataset.seconds=20 dataset.tempo_changes=2
