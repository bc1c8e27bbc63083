# A change of volume.
gain:
  _target_: evaluation.channels.gain.Gain
  gain_db: -4.3
