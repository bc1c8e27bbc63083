# @package _global_
# Audio from clean to hopeless, to compare the share that auto says it explains with the true F1.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
dataset:
  path: ${data:songs/community}
  seconds: 12
  every: 8
  first: 6
variants:
  exact grid: channel=clean,mp3,clipping
  no grid: channel=old_studio,game_jitter
  noise: channel=noise channel.noise.snr_db=0,-10,-15,-20
  out of tune: channel=drift channel.drift.parts_per_million=15000
  keys withheld: solver.keys=game instruments=classic5 dataset=demo dataset.count=6 dataset.wide_range=true
  fine pitches withheld: solver.without=[widening] instruments=classic5 dataset=demo dataset.count=6 dataset.fine_pitch=true
  recordings: dataset=recordings dataset.every=1 dataset.first=0 dataset.seconds=20 dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
