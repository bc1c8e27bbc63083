import csv
import importlib
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from evaluation.generator import generate_song
from evaluation.render import render
from experiments.caching import code_digest
from experiments.config import CONFIG_FOLDER, config_to_settings
from experiments.launching import launch
from experiments.main import main
from experiments.runner import run_songs
from experiments.trials import trial
from transcriber.formats.audio import write_wav
from transcriber.instruments import INSTRUMENT_SETS
from transcriber.song import Song
from transcriber.sounds.load import load_pack

TESTS = Path(__file__).parent
FAKE = ["solver._target_=fake_solvers.Fake", "~solver.pitching", "dataset.seconds=4"]  # the tempos: 10, 7.5, 6, 8
TIMINGS = ("solver_seconds", "realtime_factor", "realtime_factor_per_core", "cached_songs")


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    """An empty working folder and cache. Returns a function that lists the fake solver's calls so far."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NBSCRIBE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("FAKE_CALLS", str(log := tmp_path / "calls.txt"))
    log.touch()
    return lambda: log.read_text().splitlines()


def settings_of(*overrides):
    return config_to_settings(launch.compose(overrides).resolved())


def in_process(work, jobs):
    return enumerate(map(work, jobs))


def run(*overrides):
    return run_songs(settings_of(*overrides), in_process)


def figures(metrics):
    return {key: value for key, value in metrics.items() if key not in TIMINGS}


@pytest.mark.parametrize("group", ["solver", "channel", "executor"])
def test_every_config_option_builds(group):
    built = {repr(settings_of(f"{group}={path.stem}")) for path in (CONFIG_FOLDER / group).glob("*.yaml")}
    assert len(built) == len(list((CONFIG_FOLDER / group).glob("*.yaml")))


def test_top_level_keys_reach_the_solver_or_are_said_to_be_ignored():
    settings = settings_of("solver=ncg", "iters=120", "start_volume=0")
    assert (settings.solver.iters, settings.solver.start_volume, settings.ignored) == (120, 0.0, ())
    assert settings_of("solver=nnls", "iters=120", "threshold=0.2").ignored == ("iters",)
    assert type(settings_of().solver).__name__ == "Joint"


def test_channels_chain_in_the_order_given():
    channels = settings_of("channel=[resample,silence,mp3]", "channel.mp3.bitrate=96").conditions.channels
    assert [type(channel).__name__ for channel in channels] == ["Resample", "Silence", "Mp3"]
    assert channels[2].bitrate == 96


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solver=cg", "choose from auto, basic_pitch"),
        ("iter=5", "did you mean iters?"),
        ("solver=sd solver.costs=1", "solver.cost,"),
        ("solver=sd solver.cost=loud", "complex or magnitude"),
        ("iters=many", "iters must be a whole number"),
        ("iters=1.5", "iters must be a whole number"),
        ("-m solver=sd iters=80,0", "iters must be"),
        ("solver=sd threshold=nan", "threshold must be"),
        ("iters=80,120", "add -m"),
        ("blind=maybe", "true or false"),
        ("instruments=piano", "choose from thesis4"),
        ("scored=flute", "lacks"),
        ("dataset=folder", "dataset.path must be given"),
        ("dataset=folder dataset.path=nowhere", "nowhere: cannot list"),
        ("dataset.songs=x*", "no song matches"),
        ("sounds=a(b", "quote"),
        ("sounds=nowhere mlflow.enabled=false", "no such sounds"),
        ("channel=[mp3,old_studio]", "must be the first"),
        ("channel=mp3 channel.mp3.bitrate=1", "bitrate must be from 8"),
        ("executor.workers=0", "at least 1"),
        ("cache=false", "group of settings"),
        ("+blinds=true", "unknown setting blinds"),
    ],
)
def test_a_wrong_setting_gets_one_line(arguments, words, capsys):
    assert main(arguments.split()) == 1
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert words in line


def test_a_blind_solver_is_told_nothing_and_a_sighted_one_the_truth(calls):
    run(*FAKE, "dataset.count=1", "blind=true")
    run(*FAKE, "dataset.count=1", "channel=[silence,gain]", "channel.silence.seconds=1", "channel.gain.gain_db=-20")
    assert calls()[0] == "Hints(ticks_per_second=None, offset_samples=None, gain=None)"
    assert calls()[1].startswith("Hints(ticks_per_second=10.0, offset_samples=48510.0, gain=0.01")


def test_only_what_matters_to_a_transcription_recomputes_it(calls, monkeypatch):
    base = [*FAKE, "dataset.count=1"]
    first = run(*base)
    for harmless in ("iters=7", "scored=harp", "executor.workers=5"):
        run(*base, harmless)
    monkeypatch.setattr(trial, "code_digest", lambda _: "other scoring code")
    assert run(*base).scores == first.scores
    assert len(calls()) == 1
    changes = ("+solver.die_at=1", "headroom_db=10", "channel=noise", "instruments=classic5", "cache.results=false")
    for change in changes:
        run(*base, change)
    assert len(calls()) == 1 + len(changes)


def test_damaged_results_are_computed_again(calls):
    first = run(*FAKE, "dataset.count=1")
    for entry in Path("cache").glob("[tm]*/*/*"):
        entry.write_bytes(entry.read_bytes()[:50])
    assert run(*FAKE, "dataset.count=1").scores == first.scores
    assert len(calls()) == 2


def test_the_code_digest_follows_what_a_solver_reaches_and_nothing_else(tmp_path, monkeypatch):
    solver = (
        "import mine_deep\nclass Mine:\n  def solve(self):\n    from mine_help import used\n    used(mine_deep.A)\n"
    )
    files = {
        "mine_top": solver,  # not "mine": the digest remembers where another test's module of that name lay
        "mine_help": "B = 1\ndef used(a): return a * B\ndef unused(): pass\n",
        "mine_deep": "A = 1\n",
    }
    monkeypatch.syspath_prepend(tmp_path)

    def digest_with(old="", new=""):
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        code_digest._reach.cache_clear()
        return code_digest.code_digest(importlib.import_module("mine_top").Mine)

    first = digest_with()
    assert digest_with("pass", "return 5") == digest_with("B = 1", "B   = 1  # why") == first
    changed = [("B = 1", "B = 2"), ("A = 1", "A = 2"), ("a * B", "a + B"), ("A = 1", "A = 1\nA += 1")]
    assert len({first, *(digest_with(*change) for change in changed)}) == 1 + len(changed)


def test_a_song_that_fails_or_kills_its_process_is_recorded_and_the_rest_go_on(capsys):
    arguments = [*FAKE, "+solver.raise_at=7.5", "+solver.die_at=6", "mlflow.enabled=false", "executor.workers=1"]
    assert main([*arguments, "dataset.count=5", "hydra.run.dir=out"]) == 0
    metrics = json.loads(Path("out/metrics.json").read_text())
    rows = {row["song"]: row for row in csv.DictReader(Path("out/songs.csv").read_text().splitlines())}
    assert rows["demo_1"]["remark"] == "ZeroDivisionError: on purpose"
    assert rows["demo_2"]["remark"] == "its process died"
    assert metrics["songs"] + metrics["failed_songs"] == 5
    assert metrics["failed_songs"] == sum(row["status"] == "failed" for row in rows.values()) < 5
    assert "pooled figures leave that out: demo_1, demo_2" in capsys.readouterr().out


def test_a_solver_that_cannot_work_blind_stops_the_run_with_one_line(capsys):
    assert main(["solver=nnls", "blind=true", "mlflow.enabled=false", "executor.workers=1"]) == 1
    assert "must be told the tempo" in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_run_stopped_halfway_resumes_to_the_figures_of_an_unbroken_one(how, calls, tmp_path, monkeypatch):
    arguments = [*FAKE, "dataset.count=3", "channel=noise", "mlflow.enabled=false", "executor.workers=1"]
    command = [sys.executable, TESTS.parent / "run.py", *arguments, "hydra.run.dir=out"]
    environment = os.environ | {"PYTHONPATH": str(TESTS), "FAKE_HANG_AT": "7.5"}
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 (a background shell ignores it)
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        while len(calls()) < 2 and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(getattr(signal, how))
        errors = process.communicate(timeout=60)[1]  # it returns once the worker has let go of the pipe too
    assert not Path("out/metrics.json").exists()
    if how == "SIGINT":
        assert (process.returncode, errors.splitlines()[-1]) == (130, "interrupted; what was finished is kept")
        assert "Traceback" not in errors
    resumed = run(*arguments)
    assert [outcome.status for outcome in resumed.outcomes] == ["cached", "computed", "computed"]
    monkeypatch.setenv("NBSCRIBE_CACHE", str(tmp_path / "empty"))
    assert figures(run(*arguments).metrics()) == figures(resumed.metrics())


def test_results_do_not_depend_on_the_number_of_workers():
    settings = settings_of(
        "solver=nnls", "dataset.seconds=2", "dataset.count=3", "channel=noise", "cache.results=false"
    )
    with replace(settings.executor, workers=2).open() as map_jobs:
        parallel = run_songs(settings, map_jobs)
    assert figures(parallel.metrics()) == figures(run_songs(settings, in_process).metrics())
    assert parallel.scores.cells.accuracy > 0.9


def test_a_folder_with_odd_names_a_broken_song_and_an_empty_one():
    folder = Path("my songs [1], é=曲")
    generate_song(0, instruments=[0], seconds=4).save(folder / "a [b].NBS")
    Song((), 10).save(folder / "empty.nbs")
    (folder / "broken.nbs").write_bytes(b"")
    arguments = [*FAKE, "dataset=folder", f"dataset.path='{folder}'"]
    statuses = {outcome.name: outcome.status for outcome in run(*arguments).outcomes}
    assert statuses == {"a [b]": "computed", "broken": "failed", "empty": "skipped"}
    assert list(run(*arguments, "dataset.songs='a [b]'").songs) == ["a [b]"]


def test_a_recording_is_scored_on_the_time_that_it_covers():
    song = generate_song(0, instruments=INSTRUMENT_SETS["thesis4"], seconds=6)
    song.save("real/tune.nbs")
    write_wav("real/tune.WAV", render(song, load_pack("builtin"), headroom_db=6).audio[: round(3.08 * 44_100)])
    write_wav("real/orphan.wav", render(song, load_pack("builtin")).audio[:4410])
    result = run("solver=nnls", "dataset=recordings", "dataset.path=real", "instruments=thesis4")
    assert result.scores.cells.reference_notes == len(
        {(n.tick, n.instrument, n.key) for n in song.notes if n.tick < 30}
    )
    assert result.scores.cells.precision > 0.9
    assert "orphan.nbs: cannot read" in result.failures[0].remark


def test_an_unwritable_folder_gets_one_line(capsys):
    Path("file").touch()
    assert main([*FAKE, "mlflow.enabled=false", "hydra.run.dir=file/out"]) == 1
    (line,) = capsys.readouterr().err.strip().splitlines()
    assert "file/out" in line


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("threshold: 0.25\n".encode("utf-16"), "mine.yaml: not UTF-8 text"),
        ("# Café\n".encode("cp1252"), "mine.yaml: not UTF-8 text"),
        (b"threshold: 0.25\n```\n", "mine.yaml, line 2: not valid YAML"),
        (b"", "solver: its config file has no _target_"),
    ],
)
def test_a_config_file_that_cannot_be_read_gets_one_line_with_the_cause(content, message, capsys):
    Path("configs/solver").mkdir(parents=True)
    Path("configs/solver/mine.yaml").write_bytes(content)
    assert main(["--config-dir", "configs", "solver=mine"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
