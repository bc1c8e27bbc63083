"""Mend a fit of the whole recording where it leaves most: more keys, fine pitches."""
