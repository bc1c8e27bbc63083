"""One self-contained HTML file: the findings, a piano roll, and the original, re-rendered and residual audio."""

import base64
import json
from collections import Counter
from collections.abc import Callable
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from transcriber.files import PathLike, write_text
from transcriber.formats.audio import SAMPLE_RATE, encode_mp3
from transcriber.instruments import FIRST_CUSTOM, INSTRUMENTS, NATURAL_KEY
from transcriber.pipeline import Conversion
from transcriber.playback import play
from transcriber.summary import facts, passage_to_words, share_to_percent
from transcriber.transcription import Transcription

ENVELOPE_POINTS = 1500  # about one for each pixel of the overview
LOUDEST = 0.8  # all three tracks get the gain that brings the original's peak here, which leaves MP3 room to overshoot
# Up to so many seconds, this bit rate: a long recording's page must still open in a browser.
BIT_RATES = ((600, 96_000), (1800, 48_000), (float("inf"), 32_000))


def write_page(path: PathLike, title: str, conversion: Conversion) -> None:
    audio, found = conversion.audio, conversion.transcription
    within = found.delayed(-conversion.start_seconds)  # the page counts from the start of its own audio
    played = play(within, conversion.pack, len(audio))
    tracks: dict[str, Callable[[slice], np.ndarray]] = {
        "original": lambda part: audio[part].mean(axis=1),
        "rendered": lambda part: played[part],
        "residual": lambda part: audio[part].mean(axis=1) - played[part],
    }
    step = -(-len(audio) // ENVELOPE_POINTS)
    parts = [slice(start, start + step) for start in range(0, len(audio), step)]
    gain = LOUDEST / max(audio.max(), -audio.min())
    seconds = len(audio) / SAMPLE_RATE
    bit_rate = next(rate for longest, rate in BIT_RATES if seconds <= longest)
    data = {
        "seconds": seconds,
        "start": conversion.start_seconds,
        "envelopes": {
            name: [round(float(gain * track(part).std()), 4) for part in parts] for name, track in tracks.items()
        },
        "doubtful": [[float(passage.start_seconds), float(passage.end_seconds)] for passage in within.doubtful],
        **_score(within),
    }
    mp3s = {name: encode_mp3((gain * track(part) for part in parts), bit_rate) for name, track in tracks.items()}
    page = Template(_resource("page.html")).substitute(
        {name: base64.b64encode(mp3).decode() for name, mp3 in mp3s.items()},
        title=escape(title),
        facts="".join(f"<dt>{name}</dt><dd>{escape(value)}</dd>" for name, value in facts(found) if name != "doubtful"),
        warnings="".join(f'<p class="warning"><b>Warning:</b> {escape(text)}</p>' for text in found.warnings),
        remarks="".join(f'<p class="hint">{escape(text)}</p>' for text in found.remarks),
        passages=_passages(found, conversion.start_seconds),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),  # no name can close the script element
        style=_resource("page.css"),
        script=_resource("page.js"),
    )
    write_text(path, page)


def _resource(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _passages(found: Transcription, start_seconds: float) -> str:
    buttons = (
        f'<button data-start="{passage.start_seconds - start_seconds:.3f}">{passage_to_words(passage)} '
        f"<small>{share_to_percent(passage.explained)} explained</small></button>"
        for passage in found.doubtful
    )
    return "".join(buttons) or '<span class="hint">None was marked.</span>'


def _score(found: Transcription) -> dict[str, object]:
    """The instruments, and the notes in order of time with each stack as one."""
    song = found.song
    counts = Counter(note.instrument for note in song.notes)
    places = {instrument: place for place, instrument in enumerate(sorted(counts))}
    volumes: dict[tuple[int, ...], float] = {}
    for note in song.notes:
        cell = (note.tick, places[note.instrument], note.key, round(song.panning_of(note)), note.cents)
        volumes[cell] = volumes.get(cell, 0) + song.volume_of(note)
    starts = found.tick_seconds or found.offset_seconds + song.tick_seconds()
    return {
        "tickSeconds": 1 / float(song.ticks_per_second),
        "instruments": [
            {"name": song.instrument_name(instrument), "notes": counts[instrument], "shift": _key_shift(instrument)}
            for instrument in places
        ],
        "notes": [
            [round(float(starts[cell[0]]), 3), round(100 * volume), *map(int, cell)]
            for cell, volume in sorted(volumes.items())
        ],
    }


def _key_shift(instrument: int) -> int | None:
    """From a key to the MIDI note that it sounds as; None for percussion. Studio shows a custom sound as the harp."""
    midi_note = INSTRUMENTS[instrument if instrument < FIRST_CUSTOM else 0].midi_note
    return None if midi_note is None else midi_note - NATURAL_KEY
