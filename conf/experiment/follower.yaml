# @package _global_
# The songs and recordings of `nbscribe-report follower`. The follower is no solver, so only the report runs it.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
blind: true
instruments: all
variants:
  Wynncraft: dataset.exclude=[010_*,030_*,090_*,110_*,167_*] dataset.every=14 dataset.seconds=60
  community: dataset=folder dataset.path=${data:songs/community} dataset.every=4 dataset.seconds=60
  recordings: dataset=recordings dataset.path=${data:recordings/wynncraft}
