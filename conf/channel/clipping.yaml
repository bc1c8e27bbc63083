# Hard clipping.
clipping:
  _target_: evaluation.channels.clipping.Clipping
  over_db: 6.0
