"""A run of the yardstick as a file, and how it compares with an earlier one."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter

from experiments.results.tables import Row, Table
from experiments.trials.trial import Outcome
from transcriber.errors import NbscribeError
from transcriber.files import write_text

FORMAT_VERSION = 1
ALLOWED_F1_LOSS = 0.001


@dataclass(frozen=True)
class Record:
    """One case. A case that failed scores nothing."""

    f1: float = 0.0
    accuracy: float = 0.0  # at the written volumes
    ticks_per_second: float = 0.0
    tempo_exact: bool = False
    notes_written: int = 0
    cpu_seconds: float = 0.0

    @staticmethod
    def of(outcome: Outcome) -> "Record":
        if (found := outcome.measurement) is None:
            return Record()
        scores, notes = found.scores, found.notes_written
        f1, accuracy, seconds = round(scores.notes.f1, 6), round(scores.cells.accuracy, 6), round(found.cpu_seconds, 2)
        return Record(f1, accuracy, found.found_tempo, bool(scores.tempo.exact), notes, seconds)

    def is_worse_than(self, saved: "Record") -> bool:
        return self.f1 < saved.f1 - ALLOWED_F1_LOSS or (saved.tempo_exact and not self.tempo_exact)


def save(path: Path, records: dict[str, Record]) -> None:
    cases = {name: asdict(record) for name, record in records.items()}
    write_text(path, json.dumps({"format_version": FORMAT_VERSION, "cases": cases}, indent=1) + "\n")


def load(path: Path) -> dict[str, Record]:
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise NbscribeError(f"{path}: saved by a later nbscribe; upgrade to read it")
        return TypeAdapter(dict[str, Record]).validate_python(content["cases"])
    except (ValueError, LookupError, TypeError) as error:
        raise NbscribeError(f"{path}: not a saved run of the yardstick") from error


def worse_cases(records: dict[str, Record], saved: dict[str, Record]) -> list[str]:
    return [name for name, record in records.items() if name in saved and record.is_worse_than(saved[name])]


def comparison(records: dict[str, Record], saved: dict[str, Record]) -> Table:
    """Each figure, and beside it the saved run's."""
    columns = {"F1 (%)": "f1", "Accuracy (%)": "accuracy", "Tempo": "ticks_per_second"}
    columns |= {"Notes": "notes_written", "CPU s": "cpu_seconds"}
    worse = worse_cases(records, saved)
    rows: list[Row] = [
        {"Case": name}
        | {
            prefix + title: getattr(each, field)
            for title, field in columns.items()
            for prefix, each in (("", record), ("was ", saved.get(name)))
            if each
        }
        | {"": "WORSE" if name in worse else ""}
        for name, record in records.items()
    ]
    return Table("yardstick", "auto is told nothing, and looks for all twenty instruments.", rows)
