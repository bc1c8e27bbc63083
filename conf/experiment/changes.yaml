# @package _global_
# Songs whose tempo changes, from nbswave, from NoteBlockTool's timing and with jitter.
defaults:
  - override /solver: auto
sounds: vanilla
blind: true
instruments: all
dataset:
  seconds: 20
variants:
  three steps: channel=clean,note_block_tool,game_jitter dataset.count=2 dataset.seed=500 dataset.tempo_changes=3
  ramps: channel=clean,note_block_tool,game_jitter dataset.count=2 dataset.seed=510 dataset.tempo_shape=ramps
  swing: channel=clean,note_block_tool,game_jitter dataset.count=2 dataset.seed=520 dataset.tempo_shape=swing
  short sections: channel=clean,note_block_tool,game_jitter dataset.count=2 dataset.seed=530 dataset.tempo_shape=short_sections
  real, steps at up to 60 ticks/s: channel=clean,note_block_tool,game_jitter dataset=folder dataset.path=${data:songs/awkward} dataset.songs=huge_with_tempo_changers dataset.start=723 dataset.seconds=8
  real, a ritardando: channel=clean,note_block_tool,game_jitter dataset=folder dataset.path=${data:songs/awkward} dataset.songs=huge_with_tempo_changers dataset.start=1170 dataset.seconds=10
  real, from 48 to 31 ticks/s: channel=clean,note_block_tool,game_jitter dataset=folder dataset.path=${data:songs/awkward} dataset.songs=huge_with_tempo_changers dataset.start=1007 dataset.seconds=8
