"""The auto solver on audio with no exact grid, or with damage."""

from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

from evaluation import plots
from experiments.reporting.columns import (
    ACCURACY,
    BEST_GAIN,
    DIFFERENCE,
    F1,
    PITCH_F1,
    SPEED,
    lowest,
    notation_table,
    paired,
    plain,
    pooled,
    speed,
)
from experiments.reporting.lab import Lab, Result, merged
from experiments.reporting.section import Section, share, target
from experiments.reporting.statistics import METHOD
from experiments.results.tables import Interval, Row, Table, Value
from transcriber.solvers.auto import STAGES

TUNING_FILES = ("003", "053", "135", "166", "167")  # the soundtrack files that auto was developed on
TARGETED_CHANNELS = ("old Studio exporter", "NoteBlockTool", "jitter of ±15 ms", "6 dB of clipping")
F1_BANDS = (0.99, 0.95, 0.8, 0.5, 0.0)
_EARNINGS = {
    "note_f1": "note F1",
    "accuracy_at_best_gain": "accuracy at best gain",
    "panning_within_5": "pannings within 5",
    "cents_within_5": "pitches within 5 cents",
}


def _part(result: Result, *, tuning: bool) -> Result:
    outcomes = tuple(each for each in result.outcomes if each.name.startswith(TUNING_FILES) == tuning)
    return replace(result, outcomes=outcomes, label=f"soundtrack, {'tuning' if tuning else 'confirming'} files")


def recordings(lab: Lab) -> Section:
    """Published soundtracks, an old export and a video."""
    results = lab.run("recordings")
    soundtracks = [result for result in results if result.label.startswith("soundtrack")]
    auto, jingle, video = (
        next(r for r in results if r.label == label) for label in ("soundtrack", "old export", "video")
    )
    parts = [_part(auto, tuning=True), _part(auto, tuning=False)]
    rows = [
        {"Audio": result.label.removesuffix(", told"), "Solver": result.solver}
        | pooled(result, (F1, BEST_GAIN, PITCH_F1))
        for result in (auto, *(part for part in parts if part.outcomes), *results[1:])
    ]
    files = [
        {"File": name[:30], "Use": "tuning" if name.startswith(TUNING_FILES) else "confirming"}
        | {
            "Notes": song.scores.notes.reference_notes,
            **plain(song.scores, (F1, BEST_GAIN)),
            "Explained (%)": song.explained,
        }
        | {f"{r.solver} F1 (%)": r.songs[name].scores.notes.f1 if name in r.songs else None for r in soundtracks[1:]}
        for name, song in auto.songs.items()
    ]
    pairs = [{"Against": result.solver, **paired(auto, result, F1)} for result in soundtracks[1:]]
    wrong = jingle.scores.notes.false_negatives + jingle.scores.notes.false_positives
    targets = [
        target("Soundtrack: pooled note F1", auto.scores.notes.f1, 0.95, auto),
        target("Soundtrack: accuracy at best gain", auto.scores.best_gain.accuracy, 0.9, auto),
        target("Soundtrack: the lowest note F1", lowest(auto, F1), 0.85, auto),
        target("Old export: missed and false notes", wrong, 0, jingle, unit="", digits=0, at_most=True),
        target("Video: note F1 on harp and bass", video.scores.notes.f1, 0.8, video),
    ]
    findings = [
        "Note F1 on the soundtrack: "
        + ", ".join(f"{r.solver} {share(r.scores.notes.f1)}" for r in soundtracks if r.songs)
        + ".",
        *(f"auto on the {len(p.songs)} {p.label}: {share(p.scores.notes.f1)} note F1." for p in parts if p.songs),
        "The references were captured from the server and are wrong in places: see the next section.",
    ]
    caption = "Whole files, scored on the time that audio and reference share; the video on harp and bass."
    tables = [
        Table("recordings", f"{caption} sd is the thesis's method. {METHOD}", rows),
        Table("recordings_files", "Each soundtrack file: auto, then the others. Only sd was told the tempo.", files),
        Table("recordings_paired", f"auto's note F1 minus the other's, file by file; hints as above. {METHOD}", pairs),
        notation_table("recordings", "Audio", (auto, jingle, video)),
    ]
    return Section("Nothing given: real recordings", findings, tables, targets)


def robustness(lab: Lab) -> Section:
    """Simulated exporters, jitter, clipping and other damage."""
    results = lab.run("robustness")
    own = [result for result in results if result.solver == "auto"]
    rows = [
        {"Channel": r.label, **pooled(r, (F1, BEST_GAIN)), "Lowest F1 (%)": lowest(r, F1), SPEED: speed(r)} for r in own
    ]
    rivals: list[Row] = []
    for rival in (result for result in results if result not in own):
        ours = next(result for result in own if result.channel == rival.channel)
        row: dict[str, Value] = {
            "Channel": ours.label,
            "Solver": rival.solver,
            "Instruments": len(rival.settings.conditions.instruments),
        }
        rivals.append(row | pooled(rival, (F1, PITCH_F1)) | paired(ours, rival, F1))
    targets = [target(f"{r.label}: note F1", r.scores.notes.f1, 0.97, r) for r in own if r.label in TARGETED_CHANNELS]
    ranked = sorted((result for result in own if result.songs), key=lambda result: result.scores.notes.f1)
    findings = [
        "The hardest channels: "
        + ", ".join(f"{r.label} ({share(r.scores.notes.f1)} note F1)" for r in ranked[:3])
        + "."
    ]
    easier = "sd, the thesis's method, diverges with more instruments, so its audio has only the five classic ones."
    tables = [
        Table("robustness", f"auto on the first 30 s of the community songs, or of one in six of them. {METHOD}", rows),
        Table(
            "robustness_rivals",
            f"Others on one song in six. {easier} The difference is auto's F1 minus theirs.",
            rivals,
        ),
        notation_table("robustness", "Channel", own),
    ]
    return Section("Nothing given: exporters and damage", findings, tables, targets)


def trust(lab: Lab) -> Section:
    """Whether the share that auto says it explains tracks the true F1."""
    results = lab.run("trust")
    figure = plots.new_figure()
    axes = figure.subplots()
    points = []
    for index, label in enumerate(dict.fromkeys(result.label for result in results)):
        songs = [song for result in results if result.label == label for song in result.songs.values()]
        group = [(song.explained or 0.0, song.scores.notes.f1, bool(song.warnings)) for song in songs]
        style = plots.point_style(index, 5)
        axes.plot(
            [100 * each[0] for each in group], [100 * each[1] for each in group], label=label, alpha=0.75, **style
        )
        points += group
    plots.label_axes(axes, "Share of the audio explained (%)", "True note F1 (%)")
    figure.legend(loc="outside right center", frameon=False)
    explained, f1, warned = np.array(points).T
    rows: list[Row] = []
    for top, bottom in zip((1.01, *F1_BANDS), F1_BANDS):
        if (band := (bottom <= f1) & (f1 < top)).any():
            low, middle, high = np.quantile(explained[band], [0, 0.5, 1]).tolist()
            row: dict[str, Value] = {"True note F1": f"{bottom:.0%} to {min(top, 1):.0%}", "Files": int(band.sum())}
            rows.append(row | {"Explained (%)": Interval(middle, low, high), "With a warning": int(warned[band].sum())})
    poor = f1 < 0.5
    findings = [f"Of {poor.sum()} files under 50% F1, {int(warned[poor].sum())} came with a warning."]
    if np.ptp(explained) and np.ptp(f1):
        correlation = spearmanr(explained, f1).statistic
        findings.insert(
            0, f"Over {len(f1)} files, the rank correlation of explained share and F1 is {correlation:.2f}."
        )
    caption = (
        "The share that auto, told nothing, reports as explained: median, lowest and highest. To get poor results, "
        "twelve generated songs of five instruments are solved with their wide keys or fine pitches withheld."
    )
    pictures = {"trust": (figure, "The explained share against the true F1, with one mark for each file.")}
    return Section(
        "Nothing given: how far to trust a result", findings, [Table("trust", caption, rows)], figures=pictures
    )


def ablation(lab: Lab) -> Section:
    """What each stage of auto earns."""
    whole = lab.run("ablation")
    rows: list[Row] = [
        {"Without": "nothing", **{f"{r.label} (%)": r.scores.notes.f1 if r.songs else None for r in whole}}
    ]
    pairs, findings = [], []
    for stage in STAGES:
        results = lab.run("ablation", f"solver.without=[{stage}]")
        rows.append({"Without": stage, **{f"{r.label} (%)": r.scores.notes.f1 if r.songs else None for r in results}})
        every, rest = merged(whole), merged(results)
        pairs.append({"Stage": stage, **paired(every, rest, F1)})
        pairs[-1]["Accuracy earned (%)"] = paired(every, rest, ACCURACY)[DIFFERENCE]
        pairs[-1]["Time without it (%)"] = (speed(every) or 0) / (speed(rest) or 1)
        gains = [
            (a.scores.flat()[key] - b.scores.flat()[key], name, a.label)
            for a, b in zip(whole, results)
            for key, name in _EARNINGS.items()
            if a.songs and b.songs
        ]
        gain, name, label = max(gains, key=lambda each: each[0])
        earns = f"earns most in {name} on {label}: {100 * gain:.2f} points" if gain >= 5e-5 else "earns nothing here"
        findings.append(f"{stage} {earns}.")
    tables = [
        Table(
            "ablation",
            "Note F1 of auto with one stage switched off, on one or two songs or excerpts for each case. It was told "
            "only to look for 16 instruments (clipping, equaliser, limiter, MP3) or for the classic five.",
            rows,
        ),
        Table(
            "ablation_paired",
            f"Note F1 and accuracy with each stage minus without it, over all the audio. {METHOD}",
            pairs,
        ),
    ]
    return Section("What each stage earns", findings, tables)
