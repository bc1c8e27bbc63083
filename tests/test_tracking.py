"""MLflow, Dask and Hydra's launchers, all real, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric_name

from evaluation.generator import generate_song
from experiments.main import main
from experiments.reporting.cli import main as report
from experiments.results import tracking
from experiments.sweeps import read_sweep

FAKE = ["solver._target_=fake_solvers.Fake", "~solver.pitching", "dataset.seconds=4", "executor.workers=1"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """One store for all tests, as making one takes seconds."""
    return f"sqlite:///{tmp_path_factory.mktemp('store é [1]') / 'mlflow.db'}"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, store):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    monkeypatch.setenv("FAKE_CALLS", str(tmp_path / "calls.txt"))


def runs_of(experiment):
    client, experiment_id = tracking.connect(experiment)
    return client, client.search_runs([experiment_id])


@pytest.mark.slow
def test_parallel_jobs_share_a_new_store_are_grouped_and_solve_each_song_once(capsys):
    sweep = ["-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "iters=80,120", "seed=70", "dataset.count=2"]
    assert main([*sweep, *FAKE, "mlflow.experiment=parallel"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("Accuracy (%)") == 1
    assert "iters is ignored" in printed
    assert len(Path("calls.txt").read_text().splitlines()) == 2
    *children, parent = runs_of("parallel")[1]
    assert [run.data.tags[tracking.PARENT_TAG] for run in children] == [parent.info.run_id] * 2
    assert report(["--sweep", parent.info.run_id, "-o", "table"]) == 0
    (folder,) = Path("multirun").glob("*/*")
    assert Path("table/sweep.csv").read_text() == (folder / "comparison.csv").read_text()
    assert report(["--sweep", "-o", "table"]) == 1
    assert "--force" in capsys.readouterr().err


def test_a_run_logs_its_figures_settings_and_files_whatever_the_songs_are_called(capsys):
    name = "=a_b & 100% #1 曲 $x$ [y]"
    generate_song(0, instruments=[0, 1], seconds=2).save(Path("songs") / f"{name}.nbs")
    arguments = ["solver=ncg", "iters=120", "dataset=folder", "dataset.path=songs", "instruments=thesis4"]
    assert main([*arguments, "solver.record_cost=true", "mlflow.experiment=single", "hydra.run.dir=out"]) == 0
    assert "mlflow ui --backend-store-uri" in capsys.readouterr().out
    client, (run,) = runs_of("single")
    metrics = json.loads(Path("out/metrics.json").read_text())
    assert run.info.status == "FINISHED"
    assert run.data.metrics["accuracy"] == metrics["accuracy"] > 0.95
    assert run.data.metrics[f"song/{tracking.safe_key(name)}/f1"] == metrics["f1"]
    assert run.data.metrics["instrument/bass/sensitivity"] == 1
    params = run.data.params
    assert [params[key] for key in ("solver", "iters", "start_volume", "seed")] == ["ncg", "120", "0.5", "0"]
    assert len(params["sounds_sha256"]) == len(params["songs_sha256"]) == 64
    files = {
        each.path for below in (None, "plots", "transcribed") for each in client.list_artifacts(run.info.run_id, below)
    }
    assert {"config.yaml", "songs.csv", "plots/piano_roll_1.png", "plots/cost.png", f"transcribed/{name}.nbs"} <= files


@pytest.mark.slow
def test_a_sweep_and_a_search_can_be_read_in_the_list_of_runs():
    shared = ["-m", "solver=nnls", "dataset.seconds=2", "dataset.count=2", "executor=inline", "mlflow.experiment=read"]
    assert main([*shared, "threshold=0.9,0.1"]) == 0
    for trials in (1, 2):
        assert main([*shared, "threshold=interval(0.2,0.9)", f"search.trials={trials}"]) == 0
    runs = runs_of("read")[1]
    named = {run.info.run_name: run for run in runs}
    assert len(named) == len(runs)
    sweep, search, best = named["1 sweep threshold"], named["2 search threshold"], named["1.1 nnls threshold=0.1"]
    assert sweep.data.tags["nbscribe.best"] == "threshold=0.1"
    assert sweep.data.metrics["best_f1"] == best.data.metrics["f1"]
    assert "| Threshold | Told |" in sweep.data.tags[tracking.NOTE_TAG]
    assert [each.dataset.name for each in best.inputs.dataset_inputs] == ["demo, 2 songs"]
    assert len(best.data.params["code_sha256"]) == 64
    parents = [run.data.tags[tracking.PARENT_TAG] for run in runs if tracking.TRIAL_TAG in run.data.tags]
    assert parents == [search.info.run_id] * 2
    assert [run.name for run in read_sweep(search.info.run_id)] == ["2.2 default, held out", "2.3 tuned, held out"]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_sigterm_leaves_a_run_and_its_sweep_killed_with_their_settings(monkeypatch):
    monkeypatch.setenv("FAKE_HANG_AT", "10")
    arguments = ["-m", *FAKE, "headroom_db=21,22", "cache.results=false", "mlflow.experiment=stopped"]
    with subprocess.Popen([sys.executable, Path(__file__).parents[1] / "run.py", *arguments]) as process:
        while not Path("calls.txt").exists() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 143
    child, parent = runs_of("stopped")[1]
    assert (child.info.status, parent.info.status, child.data.params["headroom_db"]) == ("KILLED", "KILLED", "21")


def test_submitit_runs_an_experiment_from_the_users_own_config_folder():
    Path("conf/experiment").mkdir(parents=True)
    Path("conf/experiment/mine.yaml").write_text("# @package _global_\nvariants: {quiet: headroom_db=30}\n")
    arguments = ["--config-dir", "conf", "experiment=mine", "hydra/launcher=submitit_local", "dataset.count=1"]
    assert main([*arguments, *FAKE, "mlflow.enabled=false", "hydra.sweep.dir=out"]) == 0
    assert "headroom_db: 30" in Path("out/0/config.yaml").read_text()


@pytest.mark.slow
def test_dask_with_two_workers_logs_to_an_mlflow_server(store, monkeypatch):
    from distributed import LocalCluster

    tracking.open_store()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", store, "--workers", "1"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    server = psutil.Popen([*command, "--host", "127.0.0.1", "--port", str(port)], env=environment, **quiet)
    try:
        loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, **loopback) as cluster:
            while server.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
            executor = ["executor=dask", f"executor.address={cluster.scheduler_address}"]
            assert main([*FAKE, *executor, "+solver.raise_at=7.5", "dataset.count=3", "mlflow.experiment=remote"]) == 0
        client, (run,) = runs_of("remote")
        assert (run.data.metrics["songs"], run.data.metrics["failed_songs"]) == (2, 1)
        assert "metrics.json" in {each.path for each in client.list_artifacts(run.info.run_id)}
    finally:
        for process in [*server.children(recursive=True), server]:
            process.kill()
        server.wait()


def test_a_damaged_store_gets_one_line(monkeypatch, capsys):
    Path("bad.db").write_bytes(b"not a database" * 100)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///bad.db")
    assert main(FAKE) == 1
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert "bad.db" in line


@given(st.text(), st.text())
def test_names_become_distinct_keys_that_mlflow_accepts(first, second):
    _validate_metric_name(f"song/{tracking.safe_key(first)}/f1")
    assert (tracking.safe_key(first) == tracking.safe_key(second)) == (first == second)
