"""`nbscribe-eval`: render a song, score a transcription, follow a recording."""

import argparse
import json
import os
from collections.abc import Sequence
from pathlib import Path

from evaluation.console import guarded, notice, one_line
from evaluation.follower import command as follow
from transcriber.errors import NbscribeError


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    return guarded(lambda: options.command(options) or 0)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="nbscribe-eval", description="Render songs and judge transcriptions.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    render = commands.add_parser("render", help="render a song to WAV with nbswave")
    render.add_argument("song", type=Path, metavar="SONG.nbs")
    render.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.wav")
    render.add_argument("-s", "--sounds", help="builtin, vanilla, or a path (default: a zip's own, else builtin)")
    render.add_argument("--instruments", metavar="NAMES", help="render only these, such as thesis4 or harp,bass")
    render.add_argument("--headroom", type=float, default=0.0, metavar="DB", help="make the samples this much quieter")
    render.add_argument("--force", action="store_true", help="replace an existing file")
    render.set_defaults(command=_render)

    score = commands.add_parser("score", help="score a song or MIDI file, or a folder of them, against the reference")
    score.add_argument("reference", type=Path, metavar="REFERENCE", help="an .nbs or .zip file, or a folder")
    score.add_argument("estimate", type=Path, metavar="ESTIMATE", help="an .nbs or MIDI file, or a folder by name")
    score.add_argument("--instruments", metavar="NAMES", help="score only these; by default all that either song plays")
    score.add_argument("--align", action="store_true", help="first fit the estimate's offset, tick rate and gain")
    score.add_argument("--json", action="store_true", help="print one JSON object")
    score.set_defaults(command=_score)

    following = commands.add_parser("follow", help="find where in a song a recording is, and how well it keeps to it")
    follow.add_arguments(following)
    following.set_defaults(command=follow.run)
    return parser


def _render(options: argparse.Namespace) -> None:
    from evaluation.channels.base import require_between
    from evaluation.render import render
    from transcriber.formats.audio import SAMPLE_RATE, write_wav
    from transcriber.instruments import FIRST_CUSTOM, names_to_instruments
    from transcriber.song import Song
    from transcriber.sounds.load import pack_for_song, with_bundled_sounds

    require_between("--headroom", options.headroom, 0, 60)
    if options.output.suffix.lower() != ".wav":
        raise NbscribeError(f"{options.output}: only WAV is written, so the name must end in .wav")
    if os.path.lexists(options.output) and not options.force:
        raise NbscribeError(f"{options.output}: exists already; add --force to replace it")
    song = Song.load(options.song)
    if options.instruments:
        song = song.only(names_to_instruments(options.instruments))
    pack = pack_for_song(song, "builtin" if options.sounds is None else options.sounds)
    pack = with_bundled_sounds(pack, song, options.song, only_custom=options.sounds is not None)
    # Songs are mostly shared without their custom sounds, and Studio plays the rest of such a song too.
    if lost := {note.instrument for note in song.notes if note.instrument >= FIRST_CUSTOM} - set(pack.samples):
        names = ", ".join(song.instrument_name(instrument) for instrument in sorted(lost))
        notice(f"warning: {options.song}: left out, as {pack.name} has no sound for them: {names}")
        song = song.only({note.instrument for note in song.notes} - lost)
    try:
        rendering = render(song, pack, headroom_db=options.headroom)
    except NbscribeError as error:
        raise NbscribeError(f"{options.song}: {error}") from error
    write_wav(options.output, rendering.audio)
    seconds, start = len(rendering.audio) / SAMPLE_RATE, rendering.offset_samples / SAMPLE_RATE
    print(one_line(f"{options.output}: {seconds:.1f} s, tick 0 at {start:.4f} s, gain {rendering.gain:.4f}"))


def _score(options: argparse.Namespace) -> int:
    from evaluation.scoring.comparison import Scores
    from evaluation.scoring.file_scores import paired_files, score_files
    from transcriber.instruments import names_to_instruments

    instruments = None if options.instruments is None else names_to_instruments(options.instruments)
    pairs, unpaired = paired_files(options.reference, options.estimate)
    for path in unpaired:
        notice(f"warning: {path}: left out, as the other folder has no file of this name")
    scores = {}
    for name, paths in pairs.items():
        try:
            scores[name] = score_files(*paths, instruments, aligned=options.align)
        except NbscribeError as error:
            notice(f"error: {error}")
    if not scores:
        return 1
    counts = {"songs": len(scores), "failed_songs": len(pairs) - len(scores), "unpaired_songs": len(unpaired)}
    figures = sum(scores.values(), Scores()).flat() | counts
    if options.json:
        print(json.dumps(figures))
    else:
        if len(scores) > 1:
            print("accuracy  precision  sensitivity  song")
            for name, song in scores.items():
                cells = song.cells
                print(f"{cells.accuracy:8.4f}  {cells.precision:9.4f}  {cells.sensitivity:11.4f}  {one_line(name)}")
            print()
        for key, value in figures.items():
            print(f"{key:22} {value:,}" if isinstance(value, int) else f"{key:22} {value:,.6f}")
    return int(len(scores) < len(pairs))
