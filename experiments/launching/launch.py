"""From a command line to the runs that it asks for, with Hydra's errors as single lines."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import hydra
from hydra import version
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from yaml import MarkedYAMLError, YAMLError

from experiments.config import CONFIG_FOLDER
from transcriber.download import data_folder
from transcriber.errors import NbscribeError

QUOTING = "quote a value with spaces, accents or any of ,=[](){} twice: \"sounds='My Sounds (1)'\""

OmegaConf.register_new_resolver("data", lambda name: str(data_folder(name)), replace=True)


@dataclass(frozen=True)
class Variant:
    label: str
    overrides: tuple[str, ...]


@dataclass(frozen=True)
class Composed:
    config: DictConfig
    overrides: tuple[str, ...]

    @property
    def choices(self) -> dict[str, str]:
        """The option taken in each config group."""
        taken = self.config.hydra.runtime.choices
        chosen = {group: taken[group] for group in ("solver", "dataset", "executor", "experiment") if taken.get(group)}
        return chosen | {"channel": "+".join(self.config.channel) or "clean"}

    @property
    def variants(self) -> list[Variant]:
        """An experiment's runs. A line that gives a key several values stands for each combination."""
        lines = cast(dict[str, str], OmegaConf.to_container(self.config.variants))
        return [Variant(label, tuple(each)) for label, line in lines.items() for each in combinations(line.split())]

    def resolved(self) -> dict[str, Any]:
        own = [str(key) for key in self.config if key not in ("hydra", "variants", "variant")]
        return resolve(OmegaConf.masked_copy(self.config, own))


def resolve(config: DictConfig) -> dict[str, Any]:
    with hydra_errors():
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


@contextmanager
def hydra_errors() -> Iterator[None]:
    try:
        yield
    except OverrideParseException as error:
        raise NbscribeError(f"cannot read {error.override!r} as KEY=VALUE; {QUOTING}") from error
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        raise NbscribeError(f"unknown {group} {name!r}; choose from {', '.join(error.options or ['none'])}") from error
    except MissingMandatoryValue as error:
        raise NbscribeError(f"{error.full_key} must be given") from error
    except UnicodeDecodeError as error:
        raise NbscribeError(f"{_undecodable_config(error)}: not UTF-8 text; save it as UTF-8") from error
    except MarkedYAMLError as error:
        place = f"{mark.name}, line {mark.line + 1}" if (mark := error.problem_mark) else "a config file"
        raise NbscribeError(f"{place}: not valid YAML: {error.problem}") from error
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        cause = str(error).strip().partition("\n")[0] or str(error.__cause__)
        if ambiguous := re.match(r"Ambiguous value for argument '(.*)'", cause):
            cause = f"{ambiguous[1]} has several values: add -m to run each, or write a list as [a,b]; {QUOTING}"
        raise NbscribeError(re.sub(r"^NbscribeError raised while resolving interpolation: ", "", cause)) from error


def _undecodable_config(error: UnicodeDecodeError) -> object:
    """The error names no file, but holds bytes of it."""
    running = GlobalHydra.instance().hydra
    folders = [Path(source.path) for source in running.config_loader.get_sources()] if running else []
    files = (path for folder in folders if folder.is_absolute() for path in sorted(folder.rglob("*.yaml")))
    return next((path for path in files if path.is_file() and error.object in path.read_bytes()), "a config file")


@contextmanager
def config_search(extra_folder: str | None = None) -> Iterator[Hydra]:
    """Hydra, set up to find nbscribe's configs and those in the user's `--config-dir`."""
    if running := GlobalHydra.instance().hydra:
        yield running
        return
    version.setbase("1.3")
    search_path = create_config_search_path(str(CONFIG_FOLDER))
    if extra_folder:
        search_path.prepend("command-line", f"file://{extra_folder}", SearchPathQuery(provider="schema"))
    try:
        yield Hydra.create_main_hydra2("nbscribe-run", search_path)
    finally:
        GlobalHydra.instance().clear()


def compose(overrides: Sequence[str]) -> Composed:
    """If the overrides choose a variant of an experiment, its own are put before them."""
    config = _compose(overrides)
    if config.variant is None:
        return Composed(config, tuple(overrides))
    listed = Composed(config, ()).variants
    if type(config.variant) is not int or not 0 <= config.variant < len(listed):
        raise NbscribeError(f"variant must number one of the experiment's {len(listed)} runs, counting from 0")
    return compose_variant(listed[config.variant], [each for each in overrides if _key(each) != "variant"])


def compose_variant(variant: Variant, overrides: Sequence[str]) -> Composed:
    given = set(map(_key, overrides))
    joined = (*(each for each in variant.overrides if _key(each) not in given), *overrides)
    return Composed(_compose(joined), joined)


def combinations(overrides: Sequence[str]) -> list[list[str]]:
    """The overrides of each run of a sweep."""
    with config_search() as running, hydra_errors():
        parsed = OverridesParser.create(running.config_loader).parse_overrides(list(overrides))
        return [each for batch in BasicSweeper.split_arguments(parsed, None) for each in batch]


def _key(override: str) -> str:
    return override.partition("=")[0]


def _compose(overrides: Sequence[str]) -> DictConfig:
    with config_search(), hydra_errors():
        try:
            return hydra.compose("config", list(overrides), return_hydra_config=True)
        except HydraException as error:
            if not (unknown := re.match(r"Could not override '([^']*)'", str(error))):
                raise
            raise NbscribeError(_unknown_key(unknown[1], overrides)) from error


def _unknown_key(key: str, overrides: Sequence[str]) -> str:
    parent = key.rpartition(".")[0]
    groups = [each for each in overrides if "." not in _key(each) and _key(each) != key]
    try:
        config = hydra.compose("config", groups, return_hydra_config=parent.startswith("hydra"))
    except HydraException:
        config = hydra.compose("config")
    while parent and not isinstance(OmegaConf.select(config, parent), DictConfig):
        parent = parent.rpartition(".")[0]
    names = [f"{parent}.{name!s}".lstrip(".") for name in OmegaConf.select(config, parent) if name != "_target_"]
    hint = "".join(f" (did you mean {name}?)" for name in difflib.get_close_matches(key, names, 1, 0.75))
    return f"unknown setting {key}{hint}; choose from {', '.join(names) or 'none here'}"
