"""What happens to the audio between the song and the solver: one channel to a file, behind the protocols in `base`."""
