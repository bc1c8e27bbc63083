"""The only code that touches audio, NBS and MIDI files."""
