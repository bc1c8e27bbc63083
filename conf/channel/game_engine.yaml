# The song as a server plugin plays it to a walking player, mixed by the Java game's own engine, OpenAL Soft.
game_engine:
  _target_: evaluation.channels.game_engine.GameEngine
  hrtf: false
  blocks_per_second: 4.3
  nearest_blocks: 4.0
  farthest_blocks: 16.0
  view: ahead  # ahead, notes or around
  frames_per_second: 60.0
  buffer_samples: 1024
  limiter: true
