"""How likely each fitted note is to have been played, and what F1 the song is expected to have."""
