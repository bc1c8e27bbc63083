"""Check every run that a command line asks for, let Hydra launch them, and print the results."""

import os
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra._internal.utils import _run_hydra, get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from evaluation.console import notice, one_line
from evaluation.scoring.metrics import Score
from experiments.config import CONFIG_FOLDER, Settings, config_to_settings
from experiments.launching import launch
from experiments.launching.job import Job, run_job
from experiments.results import tracking
from experiments.results.tables import Row, Table
from experiments.runner import Run
from experiments.sweeps import HEADLINE, Summary, comparison_table
from experiments.trials.inputs import solver_pack
from experiments.trials.trial import Measurement
from transcriber.errors import NbscribeError
from transcriber.instruments import INSTRUMENTS

SHOWN_SONGS = 8  # those with the lowest accuracy


def run_command(arguments: list[str]) -> int:
    parser = get_args_parser()
    options = parser.parse_intermixed_args(arguments)
    if options.config_path or options.config_name or options.experimental_rerun:
        raise NbscribeError("only nbscribe's own config can be run; add options to it with --config-dir")
    if options.help or options.hydra_help or options.cfg or options.info or options.shell_completion:
        _run_hydra(options, parser, lambda _: None, str(CONFIG_FOLDER), "config")
        return 0
    if options.config_dir and not Path(options.config_dir).is_dir():
        raise NbscribeError(f"{options.config_dir}: no such folder of configs")
    folder = options.config_dir and os.path.abspath(options.config_dir)  # noqa: PTH100
    with launch.config_search(folder) as hydra:
        overrides = options.overrides
        first = launch.compose(launch.combinations(overrides)[0] if options.multirun else overrides)
        if first.variants and not any(each.startswith("variant=") for each in overrides):
            return _sweep(hydra, [*overrides, f"variant=range({len(first.variants)})"], folder)
        if options.multirun or first.config.hydra.mode == RunMode.MULTIRUN:
            return _sweep(hydra, overrides, folder)
        settings = _checked(first)
        with launch.hydra_errors():
            result = hydra.run("config", lambda _: _run_alone(), overrides).return_value
    if isinstance(result, NbscribeError):
        raise result
    run, output = result
    _print_run(run)
    print(f"\nFiles:  {one_line(output)}")
    _print_ui(settings)
    return 0


def _checked(composed: launch.Composed) -> Settings:
    settings = config_to_settings(composed.resolved())
    solver_pack(settings.conditions)
    settings.dataset.items(settings.conditions.instruments)
    return settings


def _current_job(sweep_id: str | None = None) -> Job:
    state = HydraConfig.get()
    number = int(state.job.num) if state.mode == RunMode.MULTIRUN else 0
    return Job(launch.compose(list(state.overrides.task)), Path(state.runtime.output_dir), number, sweep_id)


def _run_alone() -> tuple[Run, Path] | NbscribeError:
    """An error is returned, as Hydra would add lines of its own to one that is raised."""
    job = _current_job()
    try:
        return run_job(job)[0], job.folder
    except NbscribeError as error:
        return error


@dataclass(frozen=True)
class _SweepTask:
    """What Hydra calls for each run of a sweep, perhaps in another process or on another machine."""

    config_folder: str | None
    sweep_id: str | None

    def __call__(self, _: DictConfig) -> Summary:
        with launch.config_search(self.config_folder):
            job = _current_job(self.sweep_id)
        try:
            return run_job(job)[1]
        except NbscribeError as error:  # the sweep's other runs go on
            notice(f"error: {error}")
            return Summary(job.composed.overrides, {}, remark=f"failed: {error}")


def _sweep(hydra: Hydra, overrides: list[str], config_folder: str | None) -> int:
    settings = [_checked(launch.compose(each)) for each in launch.combinations(overrides)][0]  # noqa: RUF015
    name = " ".join(each for each in overrides if not each.startswith(("hydra", "variant=range"))) or "sweep"
    experiment = settings.mlflow_experiment
    with tracking.tracked_run(experiment, name, {tracking.SWEEP_TAG: name}) if experiment else nullcontext() as parent:
        with launch.hydra_errors():
            task = _SweepTask(config_folder, parent[1] if parent else None)
            jobs = [
                job for batch in hydra.multirun("config", task, [*overrides, "hydra.mode=MULTIRUN"]) for job in batch
            ]
        summaries = [job.return_value for job in jobs]
        table = comparison_table("comparison", summaries)
        print(f"\n{table.text()}\n{table.caption}")
        first = jobs[0].hydra_cfg.hydra  # its `sweep.dir` would be resolved again, with a later time
        folder = Path(first.runtime.output_dir, *[".."] * len(Path(str(first.sweep.subdir)).parts)).resolve()
        table.save(folder)
        if parent:
            with tracking.mlflow_errors():
                tracking.log_files(*parent, folder, sorted(folder.glob("comparison.*")))
    print(f"\nFiles:  {one_line(folder)}")
    _print_ui(settings)
    return 0 if all(summary.metrics for summary in summaries) else 1


def _print_ui(settings: Settings) -> None:
    if settings.mlflow_experiment:
        print(f"MLflow: {tracking.ui_hint()}")


def _print_run(run: Run) -> None:
    def row(name: str, songs: list[Measurement]) -> Row:
        score = sum((song.scores.cells for song in songs), Score())
        seconds = sum(song.audio_seconds for song in songs) / max(sum(song.solver_seconds for song in songs), 1e-9)
        figures = (score.accuracy, score.precision, score.sensitivity, score.f1, seconds)
        return {"Song": name, "Notes": score.reference_notes, **dict(zip(HEADLINE, figures))}

    worst = sorted(run.songs, key=lambda name: run.songs[name].scores.cells.accuracy)[:SHOWN_SONGS]
    rows = [row(name, [song]) for name, song in run.songs.items() if name in worst]
    print(f"\n{Table('run', '', [*rows, row(f'pooled ({len(run.songs)})', [*run.songs.values()])], 3).text()}\n")
    if len(run.songs) > SHOWN_SONGS:
        print(f"These are the {SHOWN_SONGS} songs with the lowest accuracy; songs.csv has all.")
    names = ", ".join(INSTRUMENTS[index].name for index in run.settings.conditions.instruments)
    print(f"The solver was told: {run.settings.told}. Instruments: {names}.")
    if cached := run.metrics()["cached_songs"]:
        print(f"{cached} of the transcriptions came from the cache, with the times that they took then.")
    if warned := sum(bool(song.warnings) for song in run.songs.values()):
        print(f"The solver warned about {warned} of the songs; songs.csv has its words.")
    if run.failures:
        names = ", ".join(outcome.name for outcome in run.failures)
        print(one_line(f"{len(run.failures)} failed, and the pooled figures leave that out: {names}"))
