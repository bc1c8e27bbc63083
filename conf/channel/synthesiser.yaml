# The notes as held tones with vibrato: a stand-in for ordinary music, which a solver should refuse.
synthesiser:
  _target_: evaluation.channels.synthesiser.Synthesiser
  hold_seconds: 0.5
