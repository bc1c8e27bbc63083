# The audio played faster or slower, which moves tempo and pitch together.
speed:
  _target_: evaluation.channels.speed.Speed
  factor: 1.25
