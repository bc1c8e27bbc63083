# Note Block Studio's exporter up to 3.9.3: sharp tuning, uneven onsets, clipping and no panning.
old_studio:
  _target_: evaluation.channels.old_studio.OldStudio
  uneven_samples: 1000
  per_note: false
  key_correction: 0.0
