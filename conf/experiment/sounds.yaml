# @package _global_
# Songs that were played with sounds that auto lacks. `nbscribe-report sounds` also judges the sounds that it learns.
defaults:
  - override /solver: auto
  - override /dataset: folder
  - override /channel: mp3
sounds: vanilla
blind: true
instruments: all
dataset:
  path: ${data:songs/community}
  split: test
  every: 3
  first: 1
  seconds: 30
variants:
  the same sounds: played_with=null
  Bedrock's sounds: played_with=${data:packs/bedrock}
  sounds as Bedrock's, learnt with no table of them: played_with=${data:packs/bedrock} solver.without=[editions]
  a pack of synthesisers: played_with=${data:packs/synths}
  one sound withheld: withheld=second_most_played
