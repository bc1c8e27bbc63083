# Basic Pitch with the settings that evaluation.baselines.tuning finds. Leave its TUNING_SONGS out of any score.
_target_: evaluation.baselines.basic_pitch.BasicPitch
onset_threshold: 0.6
frame_threshold: 0.5
minimum_note_ms: 70.0
infer_onsets: false
melodia_trick: true
