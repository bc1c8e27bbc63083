# @package _global_
# Simulated exporters, codecs and damage, on the opening of the community songs that auto was not tuned on.
defaults:
  - override /solver: auto
  - override /dataset: folder
sounds: vanilla
blind: true
instruments: all
dataset:
  path: ${data:songs/community}
  split: test
  seconds: 30
variants:
  old Studio exporter: channel=old_studio
  NoteBlockTool: channel=note_block_tool
  jitter of ±15 ms: channel=game_jitter
  a clean render: channel=clean
  Opus at 48 kHz, late and quieter: channel=[resample,silence,gain,opus] dataset.every=2 dataset.first=1
  6 dB of clipping: channel=clipping dataset.every=2
  jitter of ±15 ms for each note: channel=game_jitter channel.game_jitter.per_note=true dataset.every=4
  limiter: channel=limiter dataset.every=4 dataset.first=1
  equaliser: channel=eq dataset.every=4 dataset.first=2
  low-pass at 5 kHz: channel=low_pass dataset.every=4 dataset.first=3
  high-pass at 200 Hz: channel=high_pass dataset.every=4 dataset.first=1
  inverted: channel=polarity dataset.every=4
  clock drift: channel=drift dataset.every=4 dataset.first=1
  a dropout of 26 ms: channel=dropout dataset.every=4 dataset.first=2
  noise 10 dB down: channel=noise channel.noise.snr_db=10 dataset.every=4 dataset.first=3
