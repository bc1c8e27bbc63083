"""Our solvers beside other people's."""

from matplotlib.ticker import LogLocator

from evaluation import plots
from experiments.reporting import published
from experiments.reporting.columns import (
    ACCURACY,
    BEST_GAIN,
    DIFFERENCE,
    F1,
    IOU,
    PITCH_F1,
    SPEED,
    paired,
    pooled,
    speed,
)
from experiments.reporting.lab import Lab
from experiments.reporting.section import Section, share, target
from experiments.reporting.statistics import METHOD
from experiments.results.tables import Interval, Row, Table

UNSEEN = "Basic Pitch was tuned on other songs than these, and the network was trained on generated songs only."


def solvers(lab: Lab) -> Section:
    """Every solver on the same songs: accuracy against time, and Basic Pitch at its best."""
    results = lab.run("solvers")
    scored = {result.solver: result for result in results if result.songs}
    titles = (ACCURACY, BEST_GAIN, F1, PITCH_F1, IOU)
    rows = [{"Solver": result.solver, **pooled(result, titles), SPEED: speed(result)} for result in results]
    base = scored.get("sd") or next(iter(scored.values()))
    pairs = [{"Solver": name, **paired(result, base, F1)} for name, result in scored.items() if result is not base]
    differences = {str(row["Solver"]): gap for row in pairs if isinstance(gap := row[DIFFERENCE], Interval)}
    better = ", ".join(name for name, gap in differences.items() if gap.low > 0) or "none"
    worse = ", ".join(name for name, gap in differences.items() if gap.high < 0) or "none"
    findings = [
        f"Note F1 against {base.solver}, where the paired interval excludes zero. Better: {better}. Worse: {worse}."
    ]
    findings += [
        f"{name} has {share(scores.notes.f1)} note F1, {share(scores.pitches.f1)} with instruments and drums ignored, "
        f"and {share(scores.best_gain.accuracy)} accuracy at its best gain."
        for name in ("basic_pitch", "basic_pitch_tuned")
        if name in scored and (scores := scored[name].scores)
    ]
    figure = plots.new_figure(7.5, 4)
    axes = figure.subplots()
    for index, (name, result) in enumerate(scored.items()):
        style = plots.point_style(index, 8)
        axes.plot(60 / (speed(result) or 1), 100 * result.scores.best_gain.accuracy, label=name, **style)
    axes.set_xscale("log")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    plots.label_axes(axes, "CPU seconds for a minute of audio", BEST_GAIN)
    figure.legend(loc="outside right center", frameon=False)
    tables = [
        Table("solvers", f"Every solver at its defaults, on harp, bass, snare and click. {UNSEEN} {METHOD}", rows),
        Table("solvers_paired", f"Note F1 minus that of {base.solver}, song by song; hints as above. {METHOD}", pairs),
    ]
    pictures = {"accuracy_against_time": (figure, "Accuracy against time. Only auto was not told tempo and offset.")}
    return Section("Every solver, and Basic Pitch", findings, tables, figures=pictures)


def cnn(lab: Lab) -> Section:
    """Does learning beat fitting? Čermák's network."""
    results = lab.run("cnn")
    monophonic = [result for result in results if result.label == "monophonic"]
    network, *rivals = (result for result in results if result.label == "real")
    rows: list[Row] = [
        {"Music": "generated, monophonic" if result in monophonic else "Wynncraft", "Solver": result.solver}
        | {"Instruments": len(result.settings.conditions.instruments), **pooled(result, (IOU, F1, PITCH_F1))}
        for result in results
    ]
    rows.append({"Music": "its own training data", "Solver": "Čermák's, published", IOU: published.CERMAK_FRAME_IOU})
    pairs = [{"Against": rival.solver, **paired(network, rival, F1)} for rival in rivals]
    targets = [
        target(
            f"Frame IoU on unseen monophonic songs (instruments: {len(result.settings.conditions.instruments)})",
            result.scores.notes.frame_iou,
            published.CERMAK_FRAME_IOU,
            result,
        )
        for result in monophonic
    ]
    targets += [
        target(f"Note F1 against {each.solver}'s", network.scores.notes.f1, each.scores.notes.f1, network, each)
        for each in rivals
    ]
    figures = ", ".join(f"{each.solver} {share(each.scores.notes.f1)}" for each in (network, *rivals) if each.songs)
    tables = [
        Table("cnn", f"The network beside Basic Pitch. {UNSEEN} {METHOD}", rows),
        Table(
            "cnn_paired", f"The network's note F1 minus Basic Pitch's, song by song; hints as above. {METHOD}", pairs
        ),
    ]
    return Section("The trained network", [f"Note F1 on unseen real songs: {figures}."], tables, targets)
