"""`nbscribe-yardstick`: run auto on fixed excerpts, and compare with a saved run."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from evaluation.console import guarded, notice
from transcriber.errors import NbscribeError

SAVED_FOLDER = Path("reports/yardstick")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="nbscribe-yardstick", description=__doc__.partition(": ")[2])
    add = parser.add_argument
    add("words", nargs="*", metavar="WORD", help="run only the cases whose name holds one of these")
    add("--held-out", action="store_true", help="use the second set, which is never tuned on")
    add(
        "--nudge",
        choices=("delay", "noise"),
        help="add a sample of delay, or 0.1%% of noise, to see how steady auto is",
    )
    add("--against", type=Path, metavar="FILE", help=f"the saved run (default: the set's file in {SAVED_FOLDER})")
    add("--save", type=Path, metavar="FILE", help="save this run")
    add("--workers", type=int, metavar="N", help="default: one for each core")
    options = parser.parse_args(arguments)
    return guarded(lambda: _run(options))


def _run(options: argparse.Namespace) -> int:
    from experiments.executors.local import Local
    from experiments.yardstick.cases import cases, cases_with_no_song, nudged
    from experiments.yardstick.records import Record, comparison, load, save, worse_cases
    from experiments.yardstick.running import run_case

    usual = SAVED_FOLDER / ("held_out.json" if options.held_out else "tuning.json")
    saved = load(options.against or usual) if options.against or usual.exists() else {}
    words = [word.casefold() for word in options.words] or [""]
    every = cases(held_out=options.held_out) + ([] if options.held_out else cases_with_no_song())
    chosen = [case for case in every if any(word in case.name.casefold() for word in words)]
    if not chosen:
        raise NbscribeError(f"no case's name holds {' or '.join(options.words)}")
    chosen = [nudged(case, options.nudge) for case in chosen] if options.nudge else chosen
    with Local(workers=options.workers).open() as map_jobs:
        done = dict(map_jobs(run_case, chosen))
    for index, case in enumerate(chosen):
        if done[index] is None:
            notice(f"warning: {case.name}: its process died")
    records = {case.name: done[index] or Record() for index, case in enumerate(chosen)}
    table, worse = comparison(records, saved), worse_cases(records, saved)
    print(table.text(), table.caption, sep="\n")
    if shared := records.keys() & saved.keys():
        now, before = (sum(run[name].cpu_seconds for name in shared) for run in (records, saved))
        print(f"{len(worse)} of {len(shared)} cases lost F1 or their tempo. CPU time: {now:.0f} s, was {before:.0f} s.")
    if options.save:
        save(options.save, records)
    return int(bool(worse))
