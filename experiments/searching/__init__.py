"""Tune a solver's settings with Optuna on half of the songs, and report on the other half."""
