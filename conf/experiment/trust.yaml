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
  seconds: 30
  every: 6
variants:
  exact grid: channel=clean,mp3,clipping,limiter,low_pass
  no grid: channel=old_studio,game_jitter
  noise: channel=noise channel.noise.snr_db=30,10,0,-10
  out of tune: channel=drift channel.drift.parts_per_million=15000
  recordings: dataset=recordings dataset.every=1 dataset.seconds=null dataset.path=${data:recordings/wynncraft} sounds=${data:sounds/wynncraft}
