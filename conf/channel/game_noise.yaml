# Footsteps, doors and other short noises over the music.
game_noise:
  _target_: evaluation.channels.game_noise.GameNoise
  path: null  # an audio file or a folder of them; null generates a stand-in
  files: "*"  # a name, a glob, or a list of them
  exclude: []
  every_seconds: 1.0
  share_of_peak: 0.6
  longest_seconds: 1.0
