# @package _global_
# The thesis's Table 4: through Basic Pitch.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {songs: ["157_Simplified*", "167_*"]}
scored: [harp, bass]
variants:
  sd: solver=sd iters=120 start_volume=0.0
  Basic Pitch: solver=basic_pitch
  Basic Pitch, tuned: solver=basic_pitch_tuned
