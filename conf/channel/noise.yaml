# White background noise.
noise:
  _target_: evaluation.channels.noise.Noise
  snr_db: 30.0
