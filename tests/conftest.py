import os
from pathlib import Path

import pytest

from transcriber.converter.process import tune_process

# Set at import, so that they hold before any test module loads these libraries, and in every subprocess.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ.pop("MLFLOW_TRACKING_URI", None)
DATA = os.environ.get("NBSCRIBE_DATA")  # read now, as some fixtures hide it
tune_process()  # as the commands do


@pytest.fixture(scope="session", autouse=True)
def isolated_cache(tmp_path_factory):
    """No test reads or writes the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("cache")
        patch.setenv("NBSCRIBE_CACHE", str(folder))
        yield folder


@pytest.fixture(scope="session")
def data():
    """The folder of real songs, sounds and recordings."""
    if not DATA:
        pytest.skip("needs the real songs and sounds: set NBSCRIBE_DATA")
    return Path(DATA)


@pytest.fixture(scope="module")
def browser():
    from browsing import chromium

    with chromium() as driver:
        yield driver
