import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "transcriber": {
        "evaluation",
        "experiments",
        "hydra",
        "omegaconf",
        "mlflow",
        "nbswave",
        "pandas",
        "torch",
        "webapp",
    },
    "webapp": {"evaluation", "experiments", "hydra", "omegaconf", "mlflow", "nbswave", "pandas", "torch"},
    "evaluation": {"experiments", "hydra", "omegaconf", "mlflow"},
}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_go_one_way(package):
    imports = {(path.name, name) for path in (ROOT / package).rglob("*.py") for name in imported_packages(path)}
    assert "numpy" in {name for _, name in imports}
    assert not {(file, name) for file, name in imports if name in FORBIDDEN[package]}


def test_the_converter_loads_none_of_the_harness_through_a_library_either():
    code = "import sys, transcriber.cli, transcriber.pipeline, transcriber.solvers.auto; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not FORBIDDEN["transcriber"] & set(loaded)


FOLDERS = ["formats", "sounds", "timing", "fitting", "thesis", "blind", "solvers", "report"]
CONVERTER = {"cli", "jobs", "pipeline"}


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_folder_of_the_transcriber_imports_a_higher_one(folder):
    parts = set()
    for path in (ROOT / "transcriber" / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [(prefix + alias.name).split(".") for alias in node.names]
                parts |= {name[1] for name in names if name[0] == "transcriber"}
    assert parts
    assert not parts & {*FOLDERS[FOLDERS.index(folder) + 1 :], *(CONVERTER if folder != "report" else ())}


def test_every_folder_of_the_transcriber_has_its_place():
    assert {path.parent.name for path in (ROOT / "transcriber").glob("*/__init__.py")} == set(FOLDERS)
