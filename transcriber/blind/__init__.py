"""The stages of the auto solver: what has to be found out when nothing is given but the audio and the pack."""
