# The waveform upside down.
polarity:
  _target_: evaluation.channels.polarity.Polarity
