"""Find a pack of sounds, load it and pitch it."""
