# Someone talks over the music.
speech:
  _target_: evaluation.channels.speech.Speech
  path: null  # an audio file or a folder of them; null generates a stand-in
  files: "*"  # a name, a glob, or a list of them
  exclude: []
  level_db: 0.0
