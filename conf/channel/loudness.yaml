# Loudness normalisation to EBU R 128 by FFmpeg's `loudnorm`, in one pass: a slowly varying gain and a limiter.
loudness:
  _target_: evaluation.channels.loudness.Loudness
  lufs: -14.0
  range_lu: 7.0
  true_peak_db: -1.0
