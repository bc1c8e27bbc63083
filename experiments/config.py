"""From a composed Hydra config to typed, frozen settings."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import MISSING, dataclass, fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

from evaluation.channels.base import Exporter, check_chain, require_between
from evaluation.datasets.base import Dataset
from evaluation.datasets.recordings import Recordings
from experiments.caching.files_read import noting_reads
from experiments.executors.base import Executor, worker_count
from experiments.tracebacks import cause_of, place_of
from experiments.trials.inputs import Conditions
from transcriber.errors import NbscribeError
from transcriber.instruments import names_to_instruments
from transcriber.solvers.base import Solver

_PACKAGED = Path(__file__).with_name("conf")
CONFIG_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[1] / "conf"
SOLVER_KEYS = ("iters", "start_volume", "threshold", "candidate_threshold")
_OPTIONAL_KEYS = ("withheld", "played_with")
_KEYS = (
    *("solver", "dataset", "channel", "executor", *SOLVER_KEYS, "instruments", "scored", "sounds", "custom_sounds"),
    *(*_OPTIONAL_KEYS, "blind", "headroom_db", "seed", "cache", "mlflow"),
)
_TYPE_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text", type(None): "null"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    solver: Solver
    dataset: Dataset
    conditions: Conditions
    executor: Executor
    scored: tuple[int, ...] | None = None
    reuse: bool = True
    mlflow_experiment: str | None = None  # None logs nothing
    ignored: tuple[str, ...] = ()  # the keys that were set, and that the solver does not have

    @property
    def told(self) -> str:
        """What the solver learns besides the audio and the sounds."""
        if self.conditions.blind:
            return "nothing"
        return "tempo" if isinstance(self.dataset, Recordings) else "tempo, offset, gain"


def config_to_settings(config: Mapping[str, Any]) -> Settings:
    """`config` is resolved, and of plain types."""
    if unknown := [key for key in config if key not in _KEYS]:
        raise NbscribeError(f"unknown setting {unknown[0]}; choose from {', '.join(_KEYS)}")
    if missing := [key for key in _KEYS if key not in config and key not in _OPTIONAL_KEYS]:
        raise NbscribeError(f"{missing[0]} must be given")
    given = {key: config[key] for key in SOLVER_KEYS if config[key] is not None}
    for key, value in given.items():
        require_between(key, typed(key, value, int if key == "iters" else float), key == "iters", 1e9)
    accepted = solver_fields(config["solver"])
    conditions = Conditions(
        instruments=_instruments("instruments", config["instruments"]),
        sounds=_absolute(typed("sounds", config["sounds"], str)),
        custom_sounds=_optional_sounds("custom_sounds", config),
        played_with=_optional_sounds("played_with", config),
        channels=tuple(build(f"channel.{name}", node) for name, node in _group("channel", config["channel"]).items()),
        blind=typed("blind", config["blind"], bool),
        headroom_db=typed("headroom_db", config["headroom_db"], float),
        seed=typed("seed", config["seed"], int),
        withheld=typed("withheld", config.get("withheld"), str | None),
    )
    require_between("headroom_db", conditions.headroom_db, 0, 60)
    check_chain(conditions.channels)
    dataset = build("dataset", config["dataset"])
    if isinstance(dataset, Recordings) and any(isinstance(channel, Exporter) for channel in conditions.channels):
        raise NbscribeError("channel: an exporter replaces the render, and recordings are not rendered")
    if isinstance(dataset, Recordings) and conditions.played_with:
        raise NbscribeError("played_with chooses the sounds of the render, and recordings are not rendered")
    scored = None if config["scored"] is None else _instruments("scored", config["scored"])
    if scored and not set(scored) <= set(conditions.instruments):
        raise NbscribeError(
            f"scored={config['scored']} holds instruments that instruments={config['instruments']} lacks"
        )
    mlflow = _group("mlflow", config["mlflow"])
    experiment = typed("mlflow.experiment", mlflow["experiment"], str)
    return Settings(
        solver=build("solver", config["solver"], {key: value for key, value in given.items() if key in accepted}),
        dataset=dataset,
        conditions=conditions,
        executor=build("executor", config["executor"]),
        scored=scored,
        reuse=typed("cache.results", _group("cache", config["cache"])["results"], bool),
        mlflow_experiment=experiment if typed("mlflow.enabled", mlflow["enabled"], bool) else None,
        ignored=tuple(key for key in given if key not in accepted),
    )


def solver_fields(node: object) -> set[str]:
    return {field.name for field in fields(_target("solver", node))}


def used_config(config: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """The config with the defaults that the run really takes, where it has a null or no key at all."""
    solver = _with_defaults(config["solver"], settings.solver)
    executor = _with_defaults(config["executor"], settings.executor)
    if "workers" in executor and not executor.get("address"):
        executor["workers"] = worker_count(executor["workers"])
    channels = zip(config["channel"].items(), settings.conditions.channels)
    return {
        **config,
        **{key: solver.pop(key) for key in SOLVER_KEYS if key in solver},
        "solver": solver,
        "executor": executor,
        "dataset": _with_defaults(config["dataset"], settings.dataset),
        "channel": {name: _with_defaults(node, channel) for (name, node), channel in channels},
        "scored": config["scored"] or (None if config["custom_sounds"] else config["instruments"]),
    }


def _with_defaults(node: Mapping[str, Any], built: Any) -> dict[str, Any]:
    values = {field.name: getattr(built, field.name) for field in fields(built) if field.init}
    return {"_target_": node["_target_"], **to_jsonable_python(values, fallback=repr)}


def flattened(node: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Each value under its dotted key."""
    flat: dict[str, Any] = {}
    for key, value in node.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def build(key: str, node: Mapping[str, Any], top_level: Mapping[str, Any] | None = None) -> Any:
    """The dataclass that the node's `_target_` names, with each value checked against its field's type."""
    kind = _target(key, node)
    types, known = get_type_hints(kind), {field.name: field for field in fields(kind) if field.init}
    values = {}
    for name, value in node.items():
        if name in known:
            values[name] = typed(f"{key}.{name}", value, types[name])
        elif name != "_target_":
            raise NbscribeError(f"unknown setting {key}.{name}; choose from {', '.join(known) or 'none'}")
    values |= {name: typed(name, value, types[name]) for name, value in (top_level or {}).items()}
    for name, field in known.items():
        if name not in values and field.default is MISSING and field.default_factory is MISSING:
            raise NbscribeError(f"{key}.{name} must be given")
    with _naming(key), _noting_solver_reads(key, kind.__module__):
        return kind(**values)


def typed(key: str, value: object, kind: Any) -> Any:
    """Nothing is converted, except that a number may stand for text: Hydra reads the folder `2024` as a number."""
    for candidate in (value, _numbers_as_text(value)):
        try:
            return TypeAdapter(kind).validate_json(json.dumps(candidate), strict=True)
        except (ValidationError, TypeError):
            continue
    raise NbscribeError(f"{key} must be {_describe(kind)}, not {value!r}")


def _numbers_as_text(value: object) -> object:
    if isinstance(value, list):
        return [_numbers_as_text(each) for each in value]
    return str(value) if type(value) is int else value


def _describe(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return " or ".join(map(str, get_args(kind)))
    if get_origin(kind) is tuple:
        return f"a list of {_describe(get_args(kind)[0]).removeprefix('a ')}"
    return " or ".join(map(_describe, get_args(kind))) or _TYPE_WORDS.get(kind, kind.__name__)


def _group(key: str, node: object) -> Mapping[str, Any]:
    if not isinstance(node, Mapping):
        raise NbscribeError(f"{key} is a group of settings, not a value; set one of them with {key}.NAME=VALUE")
    return node


def _target(key: str, node: object) -> Any:
    if not (target := str(_group(key, node).get("_target_") or "")):
        raise NbscribeError(f"{key}: its config file has no _target_ that names a class")
    module, _, name = target.rpartition(".")
    try:
        with _noting_solver_reads(key, module):
            kind = getattr(import_module(module), name)
    except Exception as error:  # a module under development may raise anything
        place = place_of(error)
        cause = error if place.startswith(__file__) else f"{cause_of(error)} ({place})"
        raise NbscribeError(f"{key}: cannot load {target}: {cause}") from error
    if not is_dataclass(kind):
        raise NbscribeError(f"{key}: {target} is not a dataclass")
    return kind


def _noting_solver_reads(key: str, module: str) -> AbstractContextManager[None]:
    return noting_reads(module) if key == "solver" else nullcontext()


def _instruments(key: str, value: object) -> tuple[int, ...]:
    names = typed(key, value, str | tuple[str, ...])
    with _naming(key):
        return names_to_instruments(names)


def _optional_sounds(key: str, config: Mapping[str, Any]) -> str | None:
    return _absolute(sounds) if (sounds := typed(key, config.get(key), str | None)) else None


def _absolute(sounds: str) -> str:
    """A worker may have another working folder."""
    return sounds if sounds in ("builtin", "vanilla") else os.path.abspath(os.path.expanduser(sounds))  # noqa: PTH100, PTH111


@contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except NbscribeError as error:
        raise NbscribeError(f"{key}: {error}") from error
