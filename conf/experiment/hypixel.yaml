# @package _global_
# Published Hypixel tracks, which `nbscribe-report hypixel` times. Only the first has a reference.
defaults:
  - override /solver: auto
  - override /dataset: recordings
sounds: vanilla
blind: true
instruments: all
variants:
  abstract_ringing: dataset.path=${data:recordings/hypixel}
  cave: dataset.path=${data:recordings/no_reference} dataset.songs=cave
  hill: dataset.path=${data:recordings/no_reference} dataset.songs=hill
  barry: dataset.path=${data:recordings/no_reference} dataset.songs=barry
  cave, with Studio's custom sounds: dataset.path=${data:recordings/no_reference} dataset.songs=cave custom_sounds=${data:sounds/vanilla/Custom}
  hill, with Studio's custom sounds: dataset.path=${data:recordings/no_reference} dataset.songs=hill custom_sounds=${data:sounds/vanilla/Custom}
  barry, with Studio's custom sounds: dataset.path=${data:recordings/no_reference} dataset.songs=barry custom_sounds=${data:sounds/vanilla/Custom}
