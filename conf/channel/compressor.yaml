# FFmpeg's compressor, `acompressor`.
compressor:
  _target_: evaluation.channels.compressor.Compressor
  ratio: 6.0
  threshold_db: -24.0
  attack_ms: 20.0
  release_ms: 250.0
