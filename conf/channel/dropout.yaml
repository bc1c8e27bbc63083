# A hole of silence, as a lost packet leaves it. What follows keeps its time.
dropout:
  _target_: evaluation.channels.dropout.Dropout
  at_seconds: 2.0
  length_ms: 26.0
