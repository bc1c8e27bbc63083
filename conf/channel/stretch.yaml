# Another tempo at the same pitch, by FFmpeg's `atempo` (waveform-similarity overlap-add).
stretch:
  _target_: evaluation.channels.stretch.Stretch
  factor: 1.25
