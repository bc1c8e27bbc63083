# Spotify's Basic Pitch with its own default settings.
_target_: evaluation.baselines.basic_pitch.BasicPitch
onset_threshold: 0.5
frame_threshold: 0.3
minimum_note_ms: 127.7
infer_onsets: true
melodia_trick: true
