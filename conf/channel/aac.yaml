# AAC in an M4A file, by FFmpeg's encoder.
aac:
  _target_: evaluation.channels.aac.Aac
  bitrate: 128
