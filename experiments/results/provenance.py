"""Which code and which machine a result came from."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import psutil

_ROOT = Path(__file__).parents[2]
_CODE = ("transcriber", "evaluation", "experiments", "conf")


def code_version() -> str:
    """The checkout's commit, with `-dirty` if its code has changed since; for an installed copy, its version."""
    with suppress(OSError, subprocess.SubprocessError):
        if (_ROOT / ".git").exists():
            return _git("rev-parse", "HEAD") + ("-dirty" if _git("status", "--porcelain", "--", *_CODE) else "")
    return f"nbscribe {version('nbscribe')}"


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    return subprocess.run(command, cwd=_ROOT, capture_output=True, check=True).stdout.decode(errors="replace").strip()


def hardware() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = model[1]
    memory = psutil.virtual_memory().total / 2**30
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {system}"
