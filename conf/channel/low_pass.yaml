# A Butterworth low-pass filter, with its shift of phase.
low_pass:
  _target_: evaluation.channels.low_pass.LowPass
  cutoff_hz: 5000.0
  order: 4
