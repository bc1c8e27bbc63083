# Opus, which always works at 48 kHz.
opus:
  _target_: evaluation.channels.opus.Opus
  bitrate: 96
