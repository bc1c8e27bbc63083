# @package _global_
# Audio from clean to hopeless, to compare the share that auto says it explains with the true F1.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
dataset:
  seconds: 12
variants:
  exact grid: channel=clean,mp3,clipping dataset.path=${data:songs/community} dataset.every=8 dataset.first=6
  no grid: channel=old_studio,game_jitter dataset.path=${data:songs/community} dataset.every=8 dataset.first=6
  noise: channel=noise channel.noise.snr_db=0,-10,-15,-20 dataset.path=${data:songs/community} dataset.every=8 dataset.first=6
  out of tune: channel=drift channel.drift.parts_per_million=15000 dataset.path=${data:songs/community} dataset.every=8 dataset.first=6
  keys withheld: solver.keys=game instruments=classic5 dataset=demo dataset.count=6 dataset.wide_range=true
  fine pitches withheld: solver.without=[widening] instruments=classic5 dataset=demo dataset.count=6 dataset.fine_pitch=true
  recordings: dataset=recordings dataset.seconds=20 dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
