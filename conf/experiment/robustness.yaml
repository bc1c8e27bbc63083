# @package _global_
# Simulated exporters and damage, on the opening of the community songs.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
dataset:
  path: ${data:songs/community}
  seconds: 30
variants:
  old Studio exporter: channel=old_studio
  NoteBlockTool: channel=note_block_tool
  jitter of ±15 ms: channel=game_jitter
  6 dB of clipping: channel=clipping
  jitter of ±15 ms for each note: channel=game_jitter channel.game_jitter.per_note=true dataset.every=6
  limiter: channel=limiter dataset.every=6
  equaliser: channel=eq dataset.every=6
  low-pass at 5 kHz: channel=low_pass dataset.every=6
  inverted: channel=polarity dataset.every=6
  clock drift: channel=drift dataset.every=6
  noise 30 dB down: channel=noise dataset.every=6
  noise 10 dB down: channel=noise channel.noise.snr_db=10 dataset.every=6
  rivals: solver=basic_pitch,basic_pitch_tuned channel=old_studio,note_block_tool,game_jitter,clipping dataset.every=6
  thesis: solver=sd blind=false instruments=classic5 channel=old_studio,note_block_tool,game_jitter,clipping dataset.every=6
