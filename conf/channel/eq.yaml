# Bass and treble controls: two first-order shelves.
eq:
  _target_: evaluation.channels.eq.Equaliser
  bass_db: 6.0
  treble_db: -6.0
