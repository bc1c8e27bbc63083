# Someone talks before the song and after it.
talk:
  _target_: evaluation.channels.talk.Talk
  path: null  # an audio file or a folder of them; null generates a stand-in
  files: "*"  # a name, a glob, or a list of them
  exclude: []
  before_seconds: 10.0
  after_seconds: 10.0
  level_db: 0.0
