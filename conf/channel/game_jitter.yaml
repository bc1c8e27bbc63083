# A capture from the game: true pitches, but every tick or note a little early or late.
game_jitter:
  _target_: evaluation.channels.game_jitter.GameJitter
  jitter_ms: 15.0
  per_note: false
