"""How good a transcription is: datasets, rendering, channels, metrics and baselines."""
