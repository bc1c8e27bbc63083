# A clock that runs fast or slow, which moves tempo and pitch together.
drift:
  _target_: evaluation.channels.drift.Drift
  parts_per_million: 50.0
