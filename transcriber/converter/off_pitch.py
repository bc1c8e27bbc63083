"""Why a recording is sharp or flat. The fit knows its tuning only up to whole keys; the tempo tells the rest."""

import math

from transcriber.sounds.dictionary import OLD_STRETCH
from transcriber.transcription import Transcription
from transcriber.words import count_of

IN_TUNE_CENTS = 3
SAME_CENTS = 1.5  # how well the fit knows the tuning
# No other cause comes near these speeds, so the tuning alone shows them.
RATES = {48_000 / 44_100: "44.1 kHz audio played as 48 kHz", 44_100 / 48_000: "48 kHz audio played as 44.1 kHz"}
# These count only where they lead back to a round tempo.
SPEEDS = {
    25 / 24: "a video of 24 frames a second played at 25",
    24 / 25: "a video of 25 frames a second played at 24",
} | {percent / 100: f"playback at {percent}% speed" for percent in (80, 85, 90, 95, 105, 110, 115, 120, 125)}


def cause_of_pitch(found: Transcription) -> tuple[str, ...]:
    """A remark, or none for a recording that is in tune."""
    cents, tempo = found.tuning_cents, found.song.ticks_per_second
    if abs(found.stretch_cents - OLD_STRETCH) < 0.2:
        return ("The likely cause of its tuning is an export from Note Block Studio 3.9.3 or older.",)
    if abs(cents) < IN_TUNE_CENTS or not found.song.notes:
        return ()
    for speed, cause in (RATES | SPEEDS).items():
        whole = 1200 * math.log2(speed)
        keys = round((whole - cents) / 100)
        if abs(whole - cents - 100 * keys) <= SAME_CENTS and (speed in RATES or _is_round(tempo / speed)):
            high = f"{count_of(abs(keys), 'key')} {'higher' if keys > 0 else 'lower'} and " if keys else ""
            return (
                f"The recording is likely {abs(whole):.0f} cents {'sharp' if whole > 0 else 'flat'} in all, from "
                f"{cause}. If so, this song is {high}{abs(speed - 1):.1%} {'faster' if speed > 1 else 'slower'} than "
                f"the original, which has {tempo / speed:.2f} ticks/s.",
            )
    if _is_round(tempo):
        return ("Its tempo is a round one, so the likely cause of its tuning is a pitch shift, or the author's own.",)
    speed = 2 ** (cents / 1200)
    return (
        f"The likely cause of its tuning is a change of speed, as in many re-uploads. If it plays {abs(speed - 1):.1%} "
        f"too {'fast' if speed > 1 else 'slow'}, the original has {tempo / speed:.2f} ticks/s.",
    )


def _is_round(ticks_per_second: float) -> bool:
    """Studio's tempo goes in quarters, unless it is typed in."""
    return abs(ticks_per_second - round(4 * ticks_per_second) / 4) < 0.007
