"""The joint and auto solvers on audio that has an exact grid."""

from collections import Counter

from evaluation.scoring.comparison import Scores
from experiments.reporting import published
from experiments.reporting.columns import (
    ACCURACY,
    BEST_GAIN,
    F1,
    FIGURES,
    PITCH_F1,
    SPEED,
    THESIS,
    figure_of,
    lowest,
    notation_table,
    paired,
    plain,
    pooled,
    speed,
    worst,
)
from experiments.reporting.lab import Lab, Result, merged
from experiments.reporting.section import Section, share, target
from experiments.reporting.statistics import METHOD
from experiments.results.tables import Row, Table, Value
from experiments.trials.trial import Measurement

BLIND = "The solver was given nothing but the audio and the sounds of all twenty instruments."


def _errors(song: Measurement) -> dict[str, Value]:
    notes = song.scores.notes
    return {"Notes": notes.reference_notes, "Missed": notes.false_negatives, "False": notes.false_positives}


def _worst_rows(results: list[Result], title: str) -> list[Row]:
    return [
        {"Run": result.label, "Song": name, **_errors(song := result.songs[name]), **plain(song.scores, (ACCURACY, F1))}
        for result in results
        for name, _ in worst(result, title)[:5]
    ]


def joint(lab: Lab) -> Section:
    """The joint solver on both corpora."""
    results = lab.run("joint")
    linear = [result for result in results if result.setting("pitching") != "sinc"]
    rows: list[Row] = [{"Run": result.label, **pooled(result), SPEED: speed(result)} for result in results]
    if not lab.quick:
        row: Row = {"Run": "Wynncraft, thesis4: the thesis, published", "Told": "tempo, offset", "Songs": 223}
        rows.insert(0, {**row, **plain(Scores(published.CORPUS))})
    targets, findings = [], []
    for result in results:
        goals = (0.999, 0.995, 0.995) if "community" in result.label else (0.9999, 0.999, 0.999)
        for title, goal in zip(THESIS, goals if result in linear else (0.999,)):
            what = f"{result.label}: {FIGURES[title][1]}"
            targets.append(target(what, figure_of(result.scores, title), goal, result, digits=4))
    for result in linear:
        cells = result.scores.cells
        targets.append(
            target(f"{result.label}: the least accurate song", lowest(result, ACCURACY), 0.99, result, digits=3)
        )
        exact = sum(song.scores.cells.f1 == 1 for song in result.songs.values())
        findings.append(
            f"{result.label}: of {cells.reference_notes:,} notes, {cells.false_negatives:,} are missed, and "
            f"{cells.false_positives:,} are false. {exact} of {len(result.songs)} songs have no wrong note."
        )
    caption = f"The joint solver. In the sinc rows its sounds are pitched otherwise than the renderer's. {METHOD}"
    tables = [
        Table("joint", caption, rows, 4),
        Table(
            "joint_worst",
            "The five least accurate songs; told tempo, offset and gain.",
            _worst_rows(linear, ACCURACY),
            3,
        ),
    ]
    return Section("The joint solver", findings, tables, targets)


def blind(lab: Lab) -> Section:
    """Clean renders with nothing given."""
    results = lab.run("blind")
    rows = [{"Run": result.label, **pooled(result, (*THESIS, BEST_GAIN)), SPEED: speed(result)} for result in results]
    pairs, targets, findings = [], [], []
    for auto, told in zip(results[::2], results[1::2]):
        for title in (*THESIS, BEST_GAIN):
            name = title.removesuffix(" (%)").lower()
            pairs.append({"Run": auto.label, "Figure": name, **paired(auto, told, title)})
            loss = 100 * (figure_of(told.scores, title) - figure_of(auto.scores, title))
            targets.append(
                target(
                    f"{auto.label}: {name} below joint's",
                    loss,
                    0.05,
                    auto,
                    told,
                    unit=" points",
                    digits=4,
                    at_most=True,
                )
            )
        notes = auto.scores.notes
        for what, count in (("panning", notes.invented_pannings), ("detuning", notes.invented_pitches)):
            goal = target(f"{auto.label}: notes with invented {what}", count, 0, auto, unit="", digits=0, at_most=True)
            targets.append(goal)
        misjudged = sum(s.scores.best_gain.accuracy - s.scores.cells.accuracy > 0.001 for s in auto.songs.values())
        findings.append(
            f"{auto.label}: {share(notes.f1, 3)} note F1. On {misjudged} of {len(auto.songs)} songs, a better "
            f"gain would add more than 0.1 points of accuracy. {auto.scores.tempo_changes.false_positives} tempo "
            "changes are invented."
        )
    tables = [
        Table("blind", f"Clean renders. auto looks for all twenty instruments. {METHOD}", rows, 3),
        Table("blind_paired", f"auto, told nothing, minus joint, told tempo, offset and gain. {METHOD}", pairs, 3),
        notation_table("blind", "Run", results[::2]),
        Table("blind_worst", f"The five least accurate songs. {BLIND}", _worst_rows(results[::2], ACCURACY), 3),
    ]
    return Section("Nothing given: clean renders", findings, tables, targets)


def _tempo_kind(song: Measurement) -> str:
    true, found = song.true_tempo, song.found_tempo
    near = {
        "Exact": true,
        "Half": true / 2,
        "Double": true * 2,
        "Off by 0.25": true + (0.25 if found > true else -0.25),
    }
    return next((kind for kind, tempo in near.items() if abs(found - tempo) < 0.00501), "Other")


def tempo(lab: Lab) -> Section:
    """The tempo, beside librosa's beat tracker and the published counts."""
    rows: list[Row] = []
    targets, findings = [], []
    for result in lab.run("tempo"):
        kinds = Counter(map(_tempo_kind, result.songs.values()))
        fixed = {name: song for name, song in result.songs.items() if song.scores.tempo.fixed}
        wrong = [name for name, song in fixed.items() if _tempo_kind(song) != "Exact"]
        row = {"Method": result.label, **pooled(result, ()), **{kind: kinds[kind] for kind in published.AUBIO_TEMPOS}}
        rows.append(row | {"Songs whose notes fix it": len(fixed), "Exact of those": len(fixed) - len(wrong)})
        findings.append(
            f"{result.label}: exact on {len(fixed) - len(wrong)} of the {len(fixed)} songs whose notes fix the tempo."
        )
        if result.solver == "auto":
            findings[-1] += f" Wrong: {', '.join(wrong[:10])}{', and more' * (len(wrong) > 10)}." if wrong else ""
            what = f"{result.label}: exact tempos where the notes fix them"
            targets.append(target(what, len(fixed) - len(wrong), len(fixed), result, unit="", digits=0))
    if not lab.quick:
        shared: Row = {"Told": "nothing", "Songs": published.TEMPO_SONGS}
        rows.append({"Method": "aubio, Wynncraft, published", **shared, **published.AUBIO_TEMPOS})
        rows.append({"Method": "DeepRhythm, Wynncraft, published", **shared, "Exact": published.DEEPRHYTHM_EXACT})
    caption = (
        "Songs by how the found tempo compares with the file's; exact is to 0.01 ticks/s. The notes fix the tempo "
        "unless a coarser grid holds them all. librosa's beats count as four ticks, rounded to 0.25 ticks/s."
    )
    return Section("Nothing given: the tempo", findings, [Table("tempo", caption, rows)], targets)


def codecs(lab: Lab) -> Section:
    """MP3, AAC and Opus with nothing given."""
    results = lab.run("codecs")
    rows = [{"Run": result.label, **pooled(result, (ACCURACY, BEST_GAIN, F1, PITCH_F1))} for result in results]
    targets = [
        target(f"{result.label}: {name}", figure_of(result.scores, title), 0.99, result)
        for result in results
        for name, title in (("accuracy as written", ACCURACY), ("accuracy at best gain", BEST_GAIN), ("note F1", F1))
    ]
    everything = merged(results, "all")
    scores = everything.scores
    finding = (
        f"Over all {len(everything.songs)} files: {share(scores.cells.accuracy)} accuracy, {share(scores.notes.f1)} "
        f"note F1, and {scores.tempo.exact} exact tempos."
    )
    caption = (
        "128 kbit/s MP3 and AAC and 96 kbit/s Opus at 48 kHz, after 1.234 s of silence and 4.3 dB quieter. These are "
        "whole songs, and each gets one codec at most: one Wynncraft song in 4 (MP3) or 8, and the community songs "
        f"in turn. {METHOD}"
    )
    tables = [
        Table("codecs", caption, rows),
        notation_table("codecs", "Run", results),
        Table("codecs_worst", f"The five lowest F1. {BLIND}", _worst_rows([everything], F1)),
    ]
    return Section("Nothing given: lossy codecs", [finding], tables, targets)


def exports(lab: Lab) -> Section:
    """Real exported files on an exact grid."""
    result = merged(lab.run("exports"), "all files")
    rows = [
        {"File": name, **_errors(song), **plain(song.scores, (F1, ACCURACY, BEST_GAIN))}
        | {"True tempo": song.true_tempo, "Found tempo": song.found_tempo, "Explained (%)": song.explained}
        for name, song in result.songs.items()
    ]
    targets = [target(f"{name}: note F1", song.scores.notes.f1, 0.99, result) for name, song in result.songs.items()]
    caption = f"Exports by the thesis's author, scored on the time and the instruments that they contain. {BLIND}"
    finding = f"Pooled note F1 is {share(result.scores.notes.f1)}, and the lowest {share(lowest(result, F1))}."
    tables = [Table("exports", caption, rows), notation_table("exports", "Run", [result])]
    return Section("Nothing given: real exports", [finding], tables, targets)


def features(lab: Lab) -> Section:
    """Wide range, panning, fine pitch, custom sounds, trumpets and tempo changes."""
    *real, detuned, changing = lab.run("features")
    awkward = merged(real)
    cases = [(name, song.scores, awkward) for name, song in awkward.songs.items()]
    rows: list[Row] = []
    targets = []
    cases += [(f"generated songs with {result.label}", result.scores, result) for result in (detuned, changing)]
    for name, scores, result in cases:
        notes, flat = scores.notes, scores.flat()
        rows.append(
            {"Song": name, "Notes": notes.reference_notes, **plain(scores, (F1,))}
            | {"Panning within 5 (%)": flat["panning_within_5"], "Mean panning error": flat["panning_error"]}
            | {"Pitch within 5 cents (%)": flat["cents_within_5"], "Mean error in cents": flat["cents_error"]}
        )
        if name != "fine_pitch_and_panning" and result is not detuned:  # these have no target
            targets.append(target(f"{name}: note F1", notes.f1, 0.98, result))
            targets.append(target(f"{name}: pannings within 5", flat["panning_within_5"], 0.95, result))
            targets.append(target(f"{name}: pitches within 5 cents", flat["cents_within_5"], 0.95, result))
    changes = changing.scores.tempo_changes
    finding = (
        f"Of {changes.reference_notes} tempo changes, {changes.true_positives} are found within a tick and 1%, "
        f"and {changes.false_positives} others are written."
    )
    caption = (
        f"Panning and pitch are judged on the notes that were found. {BLIND} One song also got its custom sounds. "
        "The generated songs with fine pitches have five instruments, and it was told which."
    )
    return Section("Nothing given: everything a song can hold", [finding], [Table("features", caption, rows)], targets)
