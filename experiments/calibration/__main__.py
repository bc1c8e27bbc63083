"""`python -m experiments.calibration FOLDER`: fit the tuning cases, and write the classifier's weights."""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from experiments.calibration.cases import cases
from experiments.calibration.examples import example_of
from experiments.calibration.training import train
from transcriber.blind import confidence
from transcriber.files import write_text

FORMAT_VERSION = 1


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.calibration", description=__doc__.partition(": ")[2])
    parser.add_argument(
        "folder", type=Path, help="keeps the fits, so that a run resumes; empty it if the solver changed"
    )
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["NBSCRIBE_THREADS"] = "1"
    with ProcessPoolExecutor() as pool:
        examples = [example for example in pool.map(partial(example_of, folder=folder), cases()) if example]
    passes, unseen = train(examples)
    stored = {
        "format_version": FORMAT_VERSION,
        "passes": [[[part.round(4).tolist() for part in layer] for layer in layers] for layers in passes],
        "unseen": unseen.round(4).tolist(),
    }
    write_text(Path(confidence.__file__).with_name("weights.json"), json.dumps(stored, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
