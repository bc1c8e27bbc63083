# A Butterworth high-pass filter, with its shift of phase: a small loudspeaker, or a microphone's low cut.
high_pass:
  _target_: evaluation.channels.high_pass.HighPass
  cutoff_hz: 200.0
  order: 4
