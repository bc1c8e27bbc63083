# @package _global_
# Real exports on an exact grid. One of them lacks the bass drum that its reference has.
defaults:
  - override /solver: auto
  - override /dataset: recordings
sounds: vanilla
blind: true
instruments: all
dataset:
  path: ${data:recordings/exports}
variants:
  whole: dataset.exclude=*no_bass_drum
  without the bass drum: dataset.songs=*no_bass_drum scored=[thesis4,guitar,flute,bell,chime,xylophone,iron_xylophone,cow_bell,didgeridoo,bit,banjo,pling,trumpet,trumpet_exposed,trumpet_weathered,trumpet_oxidized]
