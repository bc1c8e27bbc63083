# A look-ahead peak limiter.
limiter:
  _target_: evaluation.channels.limiter.Limiter
  over_db: 6.0
  release_db_per_second: 60.0
