# Leading silence.
silence:
  _target_: evaluation.channels.silence.Silence
  seconds: 1.234
