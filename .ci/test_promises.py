"""Each release writes what users store; today's code opens it, and runs that release's examples unchanged.

Each side is a copy of its code, used only through its commands and the import paths that the released docs name.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

FIRST, SECOND = "39379ff5551e2f3594c52d349117ca52997ca31e", "46403662303aff1681b86e5a84d01288711224e2"
ROOT = Path(__file__).parents[1]
SMALL = "dataset.count=1 dataset.seconds=3 executor.workers=1"
# Generated stand-ins for the downloads that the examples name. Only the release runs this.
MAKE_INPUTS = """
import soundfile
from evaluation.generator import generate_song
from evaluation.render import render
from transcriber.formats.audio import write_wav
from transcriber.instruments import INSTRUMENTS
from transcriber.sounds.load import load_pack

for index, sample in load_pack("builtin").samples.items():
    name = f"data/sounds/vanilla/{INSTRUMENTS[index].studio_file}.wav"
    write_wav(name, sample.audio)
song = generate_song(3, instruments=(0, 1), seconds=4)
song.save("data/songs/wynncraft/010_generated.nbs")
audio = render(song, load_pack("vanilla"), headroom_db=12).audio
for name in ("song.mp3", "recording.mp3"):
    soundfile.write(name, audio, 44_100)
features = dict(panning=True, fine_pitch=True, wide_range=True, tempo_changes=1)
generate_song(5, instruments=range(20), seconds=4, **features).save("features.nbs")
"""
DESCRIBE_SONG = """
import sys
from transcriber import Song

song = Song.load(sys.argv[1])
print([(n.tick, n.layer, n.instrument, n.key, n.velocity, n.panning, n.cents) for n in song.notes])
print([(layer.name, layer.volume, layer.panning) for layer in song.layers], song.name, song.ticks_per_second)
print([(change.tick, change.ticks_per_second) for change in song.tempo_changes])
"""


@dataclass(frozen=True)
class Side:
    code: Path
    scripts: Path
    home: Path  # the user's working folder, which both sides share
    commit: str = ""  # of a release

    def run(self, command, *words):
        program, *arguments = shlex.split(command)
        kept = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW")}
        ours = {"PYTHONPATH": self.code, "NBSCRIBE_CACHE": self.home / "cache", "NBSCRIBE_DATA": self.home / "data"}
        quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "ORT_DISABLE_TELEMETRY": "1"}
        line = [self.scripts / program, *arguments, *words]
        done = subprocess.run(line, cwd=self.home, env=kept | ours | quiet, capture_output=True, text=True)
        assert done.returncode == 0, f"{self.code.name}: {command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def read(self, name):
        return (self.home / name).read_text("utf-8")

    def blocks(self, page, language):
        return re.findall(rf"```{language}\n(.*?)```", (self.code / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture(scope="module", params=[FIRST, SECOND], ids=lambda commit: commit[:7])
def release(request, tmp_path_factory):
    """With the libraries that it locked, since MLflow's version decides a store's format."""
    code = tmp_path_factory.mktemp("release")
    archive = subprocess.check_output(["git", "archive", request.param], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=code, check=True)
    subprocess.run(["uv", "sync", "--quiet", "--frozen", "--no-dev", "--python", sys.executable], cwd=code, check=True)
    (libraries,) = code.glob(".venv/lib/*/site-packages")
    (libraries / "torch.pth").write_text(sysconfig.get_path("purelib"))  # searched last, for PyTorch
    side = Side(code, code / ".venv/bin", tmp_path_factory.mktemp("home"), request.param)
    side.run("python -c", MAKE_INPUTS)
    return side


@pytest.fixture(scope="module")
def todays_code(tmp_path_factory):
    """With whatever the checkout has compiled, as the copy keeps the files' times."""
    code = tmp_path_factory.mktemp("today")
    for name in ("transcriber", "evaluation", "experiments", "webapp", "conf"):
        shutil.copytree(ROOT / name, code / name)
    shutil.copy(ROOT / "run.py", code)
    return code


@pytest.fixture(scope="module")
def today(release, todays_code):
    return Side(todays_code, Path(sys.executable).parent, release.home)


@pytest.fixture
def second(release):
    if release.commit == FIRST:
        pytest.skip("the first release did not have this")


@pytest.fixture(scope="module")
def conversion(release):
    return json.loads(release.run("nbscribe song.mp3 -s vanilla --json"))


def test_each_side_runs_its_own_code(release, today):
    for side in (release, today):
        assert side.run("python -c", "import transcriber; print(transcriber.__file__)").startswith(str(side.code))


@pytest.mark.parametrize("name", ["song.nbs", "features.nbs"])
def test_songs_open_whole(release, today, conversion, name):
    assert today.run("python -c", DESCRIBE_SONG, name) == release.run("python -c", DESCRIBE_SONG, name)


def test_json_keys_stay(release, today, conversion):
    assert conversion.keys() <= json.loads(today.run("nbscribe song.mp3 -s vanilla -o today.nbs --json")).keys()
    for command in ("score song.nbs today.nbs --align", "follow song.nbs recording.mp3"):
        old, new = (json.loads(side.run(f"nbscribe-eval {command} --json")) for side in (release, today))
        assert old.keys() <= new.keys()


@pytest.mark.parametrize(
    "command", ["nbscribe", "nbscribe-report", *(f"nbscribe-eval {name}" for name in ("render", "score", "follow"))]
)
def test_flags_stay(release, today, command):
    old, new = (set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", side.run(command, "--help"))) for side in (release, today))
    assert len(old) > 3 and old <= new


def test_the_saved_runs_of_the_yardstick_open(release, today, second):
    path = release.code / "reports/yardstick/tuning.json"
    script = "import sys, pathlib, experiments.yardstick.records as r; print(len(r.load(pathlib.Path(sys.argv[1]))))"
    assert int(today.run("python -c", script, path)) == len(json.loads(path.read_bytes())["cases"])


@pytest.mark.parametrize("command", ["nbscribe-web", "nbscribe-yardstick"])
def test_the_flags_of_later_commands_stay(release, today, second, command):
    old, new = (set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", side.run(command, "--help"))) for side in (release, today))
    assert len(old) > 2 and old <= new


def test_the_exported_names_stay(release, today):
    names = release.run("python -c", "import transcriber; print(*transcriber.__all__, sep=', ')")
    today.run("python -c", f"from transcriber import {names}")


def test_a_bundle_opens_with_its_sounds(release, today, second):
    store = """
from transcriber import Song, Transcription
from transcriber.sounds.load import load_pack

Transcription(Song.load("features.nbs"), sounds=load_pack("builtin")).save("bundle.zip")
"""
    release.run("python -c", store)
    sounds = "from transcriber.sounds.load import load_pack; print(load_pack('builtin', custom='bundle.zip').digest)"
    for arguments in ([DESCRIBE_SONG, "bundle.zip"], [sounds]):
        assert today.run("python -c", *arguments) == release.run("python -c", *arguments)


def test_config_files_and_their_keys_stay(release, today):
    for path in (release.code / "conf").rglob("*.yaml"):
        name = path.relative_to(release.code)
        old, new = (yaml.safe_load((side.code / name).read_bytes()) or {} for side in (release, today))
        assert old.keys() <= new.keys(), name


def test_a_sweep_and_its_store_open_and_take_further_runs(release, today):
    release.run(f"nbscribe-run -m solver=nnls threshold=0.2,0.4 {SMALL} hydra.sweep.dir=sweep")
    for side in (release, today):
        side.run(f"nbscribe-report --sweep -o {side.code.name}")
    old, new = (side.read(f"{side.code.name}/sweep.csv").splitlines() for side in (release, today))
    assert len(old) == len(new) == 3 and all(set(a.split(",")) <= set(b.split(",")) for a, b in zip(old, new))
    if release.commit != FIRST:  # whose folders hold no summary, so that its sweeps go by their id in MLflow
        today.run("nbscribe-report --sweep sweep -o from-folder")
        assert today.read("from-folder/sweep.csv").splitlines()[0] == new[0]

    stored = json.loads(release.read("sweep/0/metrics.json"))
    today.run(f"nbscribe-run solver=nnls threshold=0.2 {SMALL} hydra.run.dir=sweep/0")
    assert stored.keys() <= json.loads(today.read("sweep/0/metrics.json")).keys()
    assert json.loads(today.run("nbscribe-eval score sweep/1/transcribed sweep/1/transcribed --json"))["songs"] == 1


def test_report_records_stay_in_the_report(release, today):
    shutil.copytree(release.code / "reports", release.home / "report")
    release.run("nbscribe-report --quick -o report start_volume executor.workers=1")
    before = release.read("report/README.md")
    today.run("nbscribe-report --quick -o report thresholds executor.workers=1")
    paths = [path for path in release.home.glob("report/sections/*.json") if path.stem != "thresholds"]
    tables = [table for path in paths for table in json.loads(path.read_bytes())["tables"].values()]
    after = "".join(today.read(f"report/{page.name}") for page in today.home.glob("report/*.md"))
    assert after != before and len(tables) > 20 and [table for table in tables if table not in after] == []


def test_a_trained_model_in_the_cache_gives_the_same_song(release, today):
    tiny = "songs=3 layers.hidden=[4] optimiser.steps=3 optimiser.batch=4 mlflow.enabled=false"
    release.run(f"nbscribe-train instruments=harp {tiny}")
    run = (
        f"solver=cnn solver.absolute_threshold=0.001 instruments=harp {SMALL} mlflow.enabled=false cache.results=false"
    )
    songs = []
    for side in (release, today):
        side.run(f"nbscribe-run {run} hydra.run.dir=cnn-{side.code.name}")
        (path,) = side.home.glob(f"cnn-{side.code.name}/transcribed/*.nbs")
        code = (
            "import sys, transcriber as t; print(*{(n.tick, n.key) for n in t.Song.load(sys.argv[1]).notes}, sep=';')"
        )
        songs.append(sorted(release.run("python -c", code, path).strip().split(";")))
    assert songs[0] == songs[1] != [""]


@pytest.mark.parametrize("page", ["README.md", "docs/converter.md", "docs/follower.md", "docs/baselines.md"])
def test_the_python_examples_run(release, today, conversion, page):
    (example,) = release.blocks(page, "python")
    today.run("python -c", example)


def test_the_examples_of_later_pages_run(release, today, second):
    (onsets,), (solver,) = (release.blocks(page, "python") for page in ("docs/metrics.md", "docs/your-thesis.md"))
    given = """
import transcriber

reference = transcriber.Song.load("data/songs/wynncraft/010_generated.nbs")
transcription = transcriber.Transcription(reference)
"""
    use = """
found = transcriber.transcribe("song.mp3", sounds="vanilla", ticks_per_second=10, solver=Relative())
assert found.song.notes
"""
    assert today.run("python -c", given + onsets + solver + use).startswith("1.0")


def test_the_names_that_the_docs_and_notebooks_import_stay(release, today):
    notebooks = [json.loads(path.read_bytes()) for path in release.code.glob("notebooks/*.ipynb")]
    lines = [line.strip() for notebook in notebooks for cell in notebook["cells"] for line in cell["source"]]
    imports = [line for line in lines if re.match(r"from (transcriber|evaluation|experiments)\b", line)]
    assert len(imports) > 10
    imports += [
        "from evaluation.datasets.base import Dataset, Item",
        "from evaluation.follower.study import placement",
        "from transcriber import NbscribeError, NbscribeWarning, Song, Transcription, transcribe",
    ]
    today.run("python -c", "\n".join(imports))


def test_the_example_solver_runs_in_the_harness_and_in_the_converter(release, today, conversion):
    page = "docs/adding-a-solver.md"
    (source,), (config,), (command,) = (release.blocks(page, kind) for kind in ("python", "yaml", "sh"))
    (today.code / "transcriber/solvers/loudest.py").write_text(source)
    (today.code / "conf/solver/loudest.yaml").write_text(config)
    today.run(command.replace("run.py", shlex.quote(str(today.code / "run.py"))), *SMALL.split(), "hydra.sweep.dir=own")
    assert json.loads(today.read("own/0/metrics.json"))["sensitivity"] > 0.8
    today.run("nbscribe-eval render data/songs/wynncraft/010_generated.nbs -o loud.wav")
    tempo = today.run("python -c", "import transcriber as t; print(t.Song.load('song.nbs').ticks_per_second)")
    assert json.loads(today.run(f"nbscribe loud.wav -s builtin --solver loudest -t {tempo} --json"))["notes"]
