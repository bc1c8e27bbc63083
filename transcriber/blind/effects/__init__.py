"""The ways in which a recording may differ from an exact export, one in each file."""

from transcriber.blind.effects import (
    clipping,
    delay,
    equaliser,
    holes,
    interference,
    key_range,
    level,
    more_sounds,
    polarity,
    room,
    samples,
    tuning,
)

# In the order of their turns: common and cheap before rare and dear. The choice of the pack goes before them all.
EFFECTS = (
    tuning.EFFECT,
    polarity.EFFECT,
    holes.EFFECT,
    clipping.EFFECT,
    delay.EFFECT,
    equaliser.EFFECT,
    key_range.EFFECT,
    level.EFFECT,
    more_sounds.EFFECT,
    room.EFFECT,
    room.MENDED,
    interference.EFFECT,
    samples.EFFECT,
)
