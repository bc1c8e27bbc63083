"""Other people's methods, for comparison: Basic Pitch, Čermák's network and librosa's beat tracker."""
