# librosa's beat tracker, as a baseline for the tempo. It finds no notes.
_target_: evaluation.tempo_baseline.BeatTracker
