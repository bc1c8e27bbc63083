import csv
import io
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from fake_solvers import Hungry
from hypothesis import given
from hypothesis import strategies as st

from evaluation.scoring.metrics import Matches
from experiments.config import CONFIG_FOLDER, config_to_settings
from experiments.launching import launch
from experiments.reporting.cli import main
from experiments.reporting.index import latex_document
from experiments.reporting.lab import Lab, Result
from experiments.reporting.section import target
from experiments.reporting.sections import SECTIONS
from experiments.reporting.statistics import bootstrap, paired_difference
from experiments.results.tables import Interval, Table, percent
from experiments.runner import run_songs
from experiments.trials.benchmark import time_solver
from experiments.trials.trial import Outcome
from transcriber.solvers.base import Hints, Problem
from transcriber.sounds.pack import Pack

NAMES = ["a_b & 100% #1", "夜に駆ける 中文歌", "[x] \\input{/no} $^~", "=1+1", "*<b>|`", "two\nlines"]


def in_process(work, jobs):
    return enumerate(map(work, jobs))


def test_each_section_has_an_experiment_file_whose_runs_have_valid_settings(monkeypatch):
    monkeypatch.setattr(launch, "data_folder", lambda name: name)
    assert set(SECTIONS) == {path.stem for path in (CONFIG_FOLDER / "experiment").glob("*.yaml")}
    with launch.config_search():
        for name in SECTIONS:
            variants = launch.compose([f"experiment={name}"]).variants
            # One run for each kind of dataset, since the file's own settings must suit them all.
            kinds = {next((each for each in v.overrides if each.startswith("dataset=")), ""): v for v in variants}
            for variant in kinds.values():
                composed = launch.compose_variant(variant, [f"experiment={name}"])
                assert composed.choices["experiment"] == name
                assert config_to_settings(composed.resolved()).conditions.instruments


def test_the_users_overrides_win_over_a_variants():
    plans = Lab(in_process, None, quick=True, overrides=["iters=7"]).plans("table3")
    assert [(plan.solver, plan.setting("iters")) for plan in plans] == [("sd", 7), ("sd", 7), ("ncg", 7), ("sd", 7)]


def test_a_quick_report_states_what_was_measured_and_keeps_earlier_sections(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["--quick", "convergence"]) == main(["--quick", "appendix", "executor.workers=1"]) == 0
    folder = tmp_path / "reports-quick"
    index = (folder / "README.md").read_text()
    for link in re.findall(r"\]\(((?:tables|figures)/[^)]+)\)", index):
        assert (folder / link).stat().st_size
    assert "figures/convergence.pdf" in index
    assert "Quick mode" in index
    settings = config_to_settings(launch.compose(["solver=sd", "dataset.count=2", "dataset.seconds=4"]).resolved())
    accuracy = run_songs(settings, in_process).scores.cells.accuracy
    assert f"give {percent(accuracy)}% accuracy" in index
    (row,) = csv.DictReader((folder / "tables/corpus.csv").read_text().splitlines())
    assert float(row["Accuracy (%) low"]) <= float(row["Accuracy (%)"]) == pytest.approx(100 * accuracy)
    assert json.loads((folder / "sections/appendix.json").read_text())["facts"]["Hardware"]


def test_someone_elses_readme_is_not_replaced(tmp_path, capsys):
    (tmp_path / "README.md").write_text("mine")
    assert main(["--quick", "table3", "-o", str(tmp_path)]) == main(["table9"]) == 1
    first, second = capsys.readouterr().err.splitlines()
    assert "--force" in first
    assert "choose from joint" in second
    assert (tmp_path / "README.md").read_text() == "mine"


def test_a_verdict_is_computed_and_a_failed_song_fails_it():
    def result(*outcomes, reason=""):
        return Result(None, outcomes, label="", solver="x", channel="", reason=reason)

    assert target("", 0.995, 0.995).verdict == "met"
    assert target("", 0.9925, 0.995).verdict == "not met (short by 0.25 points)"
    assert target("", 0.9949999, 0.995).verdict == "not met (short by 1e-05 points)"
    assert target("", 13, 12, unit="×", at_most=True).verdict == "not met (over by 1.00×)"
    assert target("", float("nan"), 0.5, unit="", digits=2).verdict.startswith("not met")
    assert target("", 1, 0.9, result(Outcome("a", "failed"))).verdict == "not met (1 songs failed)"
    assert target("", 1, 0.9, result(reason="no model")).verdict.startswith("not measured")


def test_the_bootstrap_pools_sums_and_pairing_removes_what_the_songs_share():
    assert bootstrap([Matches(1, 0, 0), Matches(0, 0, 3)], "sensitivity") == Interval(0.25, 0, 1)
    first, second = ([Matches(hits + extra, 0, 100 - hits - extra) for hits in range(10, 90, 4)] for extra in (1, 0))
    alone, gap = bootstrap(first, "sensitivity"), paired_difference(first, second, "sensitivity")
    assert alone.high - alone.low == pytest.approx(2 * 1.96 * 0.2307 / 20**0.5, rel=0.1)
    assert (gap.low, gap.high) == pytest.approx((0.01, 0.01))


def test_only_a_perfect_figure_is_shown_as_100():
    assert [percent(ratio) for ratio in (1, 0.999999, 0.5, -1e-9)] == ["100.00", "99.99", "50.00", "0.00"]


@given(st.text())
def test_any_name_stays_one_cell_of_text(name):
    table = Table("t", "", [{"Song": name, "F1 (%)": 0.5}])
    _, (cell, figure) = csv.reader(io.StringIO(table.csv()))
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert float(figure) == 50
    unescaped = re.sub(r"\\.", "", table.markdown().splitlines()[2])
    assert unescaped.count("|") == 3
    assert not set("<[*`&") & set(unescaped)


@pytest.mark.skipif(not (shutil.which("xelatex") and shutil.which("pdftotext")), reason="needs xelatex and pdftotext")
def test_latex_compiles_and_shows_awkward_names_as_they_are(tmp_path):
    rows = [{"Song": name, "F1 (%)": Interval(0.5, 0.4, 0.6)} for name in NAMES]
    tables = [Table("short_one", NAMES[0], rows), Table("long", NAMES[2], rows * 12)]
    (tmp_path / "t.tex").write_text(latex_document("".join(table.latex() for table in tables)), encoding="utf-8")
    subprocess.run(["xelatex", "-halt-on-error", "-interaction=batchmode", "t.tex"], cwd=tmp_path, check=True)
    text = subprocess.run(["pdftotext", "-layout", "t.pdf", "-"], cwd=tmp_path, capture_output=True).stdout.decode()
    fonts = subprocess.run(["fc-list", "Noto Serif CJK SC"], capture_output=True).stdout
    for name in (NAMES[0], "\\input{/no}", *(["中文歌"] if fonts else [])):
        assert text.count(name) >= 13


def test_the_benchmark_sees_the_memory_that_a_solver_takes():
    timing = time_solver(Hungry(), [Problem(np.zeros((44_100, 1), np.float32), Pack("none", {}), Hints(10))])
    assert timing.peak_bytes > Hungry.BYTES
    assert timing.audio_seconds == 1


def test_the_manuals_example_solver_works(tmp_path, monkeypatch):
    page = (Path(__file__).parents[1] / "docs/adding-a-solver.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    (tmp_path / "solver").mkdir()
    (tmp_path / "loudest.py").write_text(blocks["python"])
    (tmp_path / "solver/loudest.yaml").write_text(blocks["yaml"].replace("transcriber.solvers.", ""))
    monkeypatch.syspath_prepend(tmp_path)
    with launch.config_search(str(tmp_path)):
        settings = config_to_settings(launch.compose(launch.combinations(shlex.split(blocks["sh"])[3:])[0]).resolved())
    assert settings.solver.threshold == 0.4
    assert run_songs(settings, in_process).scores.cells.sensitivity > 0.8
