# Another sample rate.
resample:
  _target_: evaluation.channels.resample.Resample
  sample_rate: 48000
