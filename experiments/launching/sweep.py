"""Check every run of a sweep, let Hydra launch them, and compare the results."""

from dataclasses import dataclass
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from evaluation.console import terminable
from experiments.executors.kept import keeping_workers
from experiments.launching import launch
from experiments.launching.job import Job, checked, dataset_of, run_among_others
from experiments.launching.overrides import for_hydra
from experiments.launching.printing import print_places, print_table
from experiments.results.names import run_label, settings_of, shortened, varied_keys
from experiments.results.run_log import Parent, logged_parent
from experiments.results.summary import Summary
from experiments.sweeps.material import Request, make_material
from experiments.sweeps.parent import log_comparison


@dataclass(frozen=True)
class _Task:
    """What Hydra calls for each run of a sweep, perhaps in another process or on another machine."""

    config_folder: str | None
    parent: Parent
    varied: list[str]

    def __call__(self, _: DictConfig) -> Summary:
        state = HydraConfig.get()
        with launch.config_search(self.config_folder):
            composed = launch.compose(list(state.overrides.task))
        label = run_label(composed.choices["solver"], composed.overrides, self.varied)
        with terminable():
            return run_among_others(Job(composed, Path(state.runtime.output_dir), state.job.num, self.parent, label))


def run_sweep(hydra: Hydra, overrides: list[str], config_folder: str | None) -> int:
    points = [launch.compose(each) for each in launch.combinations(overrides)]
    settings = [checked(point) for point in points]
    varied = varied_keys([settings_of(point.overrides) for point in points])
    subject = points[0].choices.get("experiment") or ", ".join(key.rpartition(".")[2] for key in varied)
    experiment = settings[0].mlflow_experiment
    with logged_parent(experiment, shortened(f"sweep {subject}".strip()), overrides) as (parent, log):
        log.dataset(dataset_of(points[0], settings[0]))
        with keeping_workers(), launch.hydra_errors():
            task, given = _Task(config_folder, parent, varied), [*for_hydra(overrides), "hydra.mode=MULTIRUN"]
            jobs = [job for batch in hydra.multirun("config", task, given) for job in batch]
        summaries = [job.return_value for job in jobs]
        first = jobs[0].hydra_cfg.hydra  # its `sweep.dir` would be resolved again, with a later time
        folder = Path(first.runtime.output_dir, *[".."] * len(Path(str(first.sweep.subdir)).parts)).resolve()
        material = make_material(summaries, Request(name="comparison"))
        print_table(material.overview)
        log.files(folder, material.save(folder))
        log_comparison(log, material, material.grid.best())
    print_places(folder, experiment)
    return 0 if all(summary.metrics for summary in summaries) else 1
