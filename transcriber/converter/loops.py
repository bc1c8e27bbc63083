"""Convert a song that repeats as one pass, with its loop set."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from transcriber.converter.pipeline import Conversion, Pipeline
from transcriber.converter.recording import Recording
from transcriber.converter.sketch import sketch
from transcriber.converter.structure.findings import without_structure
from transcriber.converter.structure.heard import Heard, tick_times
from transcriber.converter.structure.long_loops import guess_loop, repeats_from
from transcriber.converter.structure.repeats import SAME_SECONDS, Passes, find_passes
from transcriber.protocol import Progress, no_progress
from transcriber.song import Layer, Loop, Note, TempoChange
from transcriber.song.instruments import FIRST_CUSTOM
from transcriber.song.layers import all_layers, with_notes
from transcriber.song.lead_in import after_empty_ticks
from transcriber.transcription import Transcription
from transcriber.words import count_of

VOTERS = 3  # passes of a long recording that are fitted; the fewest that can outvote an error
LEAST_HEAD_SECONDS = 60  # a short song gets more voters
AGREEING = 0.7  # of its notes that a pass must share with the first, or it has not been lined up
EARLY = 0.15  # of a tick; a restart is otherwise on time or late
NO_LOOP = "The song does not repeat to the end of the audio, so it is written whole, with no loop."


def convert_once(pipeline: Pipeline, recording: Recording, progress: Progress = no_progress) -> Conversion:
    """The intro and the first pass are fitted alone, as a late restart spoils the tempo. Further passes then vote."""
    head, passes = _head_with_passes(pipeline, recording, lambda done: progress(0.75 * done))
    if not passes:
        found = head.transcription
        return replace(
            head, transcription=replace(found, remarks=(*found.remarks, *[NO_LOOP] * bool(found.song.notes)))
        )
    first = recording.between(recording.start_seconds, passes.starts[1] - SAME_SECONDS / 2)
    one = pipeline.convert(first, lambda done: progress(0.75 + 0.25 * done))
    if not one.transcription.song.notes:
        return head
    found = _with_loop(outvoted(without_structure(one.transcription), head.transcription, passes), passes)
    repeat = passes.repeat
    if len(head.audio) < len(recording.audio):
        repeat = replace(repeat, passes=(recording.end_seconds - repeat.start_seconds) / repeat.pass_seconds)
    return replace(one, transcription=replace(found, repeat=repeat))


def _head_with_passes(pipeline: Pipeline, recording: Recording, progress: Progress) -> tuple[Conversion, Passes | None]:
    """As little of the recording as shows a loop that the rest keeps to; or else all of it."""
    seconds = recording.seconds
    if seconds > 2 * LEAST_HEAD_SECONDS and (guess := guess_loop(picture := sketch(recording.audio))):
        seconds = max(guess[0] + (VOTERS + 0.1) * guess[1], LEAST_HEAD_SECONDS)
    while True:
        whole = seconds > recording.seconds / 2
        head = recording if whole else recording.between(recording.start_seconds, recording.start_seconds + seconds)
        conversion = pipeline.convert(head, progress)
        found = conversion.transcription
        passes = find_passes(Heard.of(found), found.estimated_f1)
        if whole or (passes and repeats_from(picture, passes.repeat.pass_seconds) is not None):
            return conversion, passes
        seconds *= 3  # the sketch took a part of the song for the whole


def outvoted(found: Transcription, head: Transcription, passes: Passes) -> Transcription:
    """`found` with each sound that most passes in `head` have, and none that most lack. A tie leaves it as it is."""
    song, own, heard = found.song, Heard.of(found), Heard.of(head)
    room, times = _times_around(found, passes.starts[1] - passes.starts[0])
    cells = {(song.notes[note].tick, sound): note for note, sound in zip(own.notes.tolist(), own.sounds.tolist())}
    looped = {cell for cell in cells if times[room + cell[0]] >= passes.starts[0] - SAME_SECONDS}
    votes, reaches = defaultdict(list), []
    for start, end in zip(passes.starts, (*passes.starts[1:], np.inf)):
        part = heard.between(start - SAME_SECONDS, end - SAME_SECONDS)
        seconds = part.seconds - start + passes.starts[0]
        ticks = np.rint(np.interp(seconds, times, np.arange(len(times)))).astype(int) - room
        ballot = dict(zip(zip(ticks.tolist(), part.sounds.tolist()), part.notes.tolist()))
        if ballot and len(ballot.keys() & looped) >= AGREEING * len(ballot):
            reaches.append(np.inf if end < np.inf else ticks.max())
            for cell, note in ballot.items():
                votes[cell].append(note)

    def margin(cell: tuple[int, int]) -> int:
        return 2 * len(votes.get(cell, ())) - sum(cell[0] <= reach for reach in reaches)

    def sound_of(note: Note) -> tuple[int, int, int, int]:
        return note.tick, note.instrument, note.key, round(note.cents / 100)

    dropped = {sound_of(song.notes[cells[cell]]) for cell in looped if margin(cell) < 0}
    notes = [(index, note) for index, note in enumerate(song.notes) if sound_of(note) not in dropped]
    ratios = [
        song.volume_of(song.notes[cells[cell]]) / volume
        for cell in looped & votes.keys()
        if (volume := head.song.volume_of(head.song.notes[votes[cell][0]]))
    ]
    layers, confidences, kept = all_layers(song), list(found.confidences), len(notes)
    names = {song.instrument_name(index): index for index in range(FIRST_CUSTOM + len(song.custom_instruments))}
    # Where a restart cuts the last notes off, each pass but the first has the same false ones.
    seam = {tick for tick, _ in looped if times[room + tick] <= passes.starts[0] + SAME_SECONDS}
    unheard = (cell for cell in votes.keys() - cells.keys() if cell[0] not in seam)
    for cell in sorted(cell for cell in unheard if margin(cell) > 0 and len(votes[cell]) > 1):
        note = head.song.notes[votes[cell][0]]
        if (instrument := names.get(head.song.instrument_name(note.instrument))) is None:
            continue
        volume, panning = head.song.volume_of(note) * float(np.median(ratios or [1])), head.song.panning_of(note)
        voices = [each for each in song.notes if each.instrument == instrument]
        if not voices:
            layers.append(Layer(head.song.layer_of(note).name))
            voices = [Note(0, len(layers) - 1, instrument, 0, min(max(round(100 * volume), 1), 100), round(panning))]
        voice = min(voices, key=lambda each: (abs(song.volume_of(each) - volume), abs(each.panning - panning)))
        notes.append((len(confidences), replace(voice, tick=cell[0], key=note.key, cents=note.cents)))
        confidences.append(float(np.mean([head.confidences[each] for each in votes[cell]])) if head.confidences else 1)
    if not notes or (not dropped and len(notes) == kept):
        return found

    first, last = min(note.tick for _, note in notes), max(note.tick for _, note in notes)
    voted, origins = with_notes(song, notes, layers)
    remark = f"{len(reaches)} passes voted on each note: {len(notes) - kept} were added, and {len(dropped)} taken out."
    return replace(
        found,
        song=after_empty_ticks(voted, -first),
        offset_seconds=float(times[room + first]),
        tick_seconds=tuple(times[room + first : room + last + 1].tolist()) if found.tick_seconds else (),
        confidences=tuple(confidences[origin] for origin in origins) if found.confidences else (),
        remarks=(*found.remarks, remark),
    )


def _times_around(found: Transcription, seconds: float) -> tuple[int, np.ndarray]:
    """How many ticks are added before tick 0; and the ticks' times, carried on for so many seconds on each side."""
    times, steps = tick_times(found), np.diff(found.song.tick_seconds(found.song.last_tick + 2))
    before, after = (step * np.arange(1, seconds / step + 2) for step in steps[[0, -1]])
    return len(before), np.concatenate([times[0] - before[::-1], times, times[-1] + after])


def _with_loop(found: Transcription, passes: Passes) -> Transcription:
    song, restart = found.song, passes.starts[0] + min(np.diff(passes.starts))
    room, times = _times_around(found, restart - passes.starts[0])
    start, end = (float(np.interp(at, times, np.arange(len(times)))) - room for at in (passes.starts[0], restart))
    start_tick, end_tick = max(round(start), 0), max(int(end + EARLY), song.last_tick + 1)
    changes = song.tempo_changes
    if any(change.tick > start_tick for change in changes):  # or each later pass would start at the last tempo
        tempo = [song.ticks_per_second, *(each.ticks_per_second for each in changes if each.tick <= start_tick)][-1]
        others = (change for change in changes if change.tick != start_tick)
        changes = tuple(sorted([TempoChange(start_tick, tempo), *others], key=lambda change: change.tick))
    remark = f"The song is written once, and loops from tick {start_tick} after {count_of(end_tick, 'tick')}."
    written = times[room + end_tick] - times[room + round(start)]
    if (late := round(1000 * (restart - passes.starts[0] - written))) > 1:
        remark += f" In the audio each restart is {late} ms later than that."
    song = replace(song, loop=Loop(start_tick, end_tick), tempo_changes=changes)
    return replace(found, song=song, remarks=(*found.remarks, remark))
