# A room: convolution with a measured impulse response, or with a generated reverb.
room:
  _target_: evaluation.channels.room.Room
  path: null  # an audio file or a folder of them; null generates a stand-in
  files: "*"  # a name, a glob, or a list of them
  exclude: []
  reverb_seconds: 0.5
  direct_db: 0.0
