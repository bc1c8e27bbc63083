# @package _global_
# The published soundtrack, whose worst files the report checks against their audio.
defaults:
  - override /solver: auto
  - override /dataset: recordings
sounds: ${data:sounds/wynncraft}
blind: true
instruments: all
dataset:
  path: ${data:recordings/wynncraft}
