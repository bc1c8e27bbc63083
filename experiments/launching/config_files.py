"""Config files as editors save them and people write them."""

import io
import re
from pathlib import Path

from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from transcriber.errors import NbscribeError

_PREAMBLE = re.compile(r"(?:[ \t]*(?:#.*|%.*|---[ \t]*(?:#.*)?)?(?:\n|\Z))*")  # comments, directives and `---`
_PACKAGE = re.compile(r"#\s*@package[ \t]+(\S+)")
# No-break spaces where YAML wants plain ones, as in text pasted from a web page: indents, and after `:` or `-`.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:-]))[ \xa0]+", re.MULTILINE)


class ConfigFiles(FileConfigSource):
    """Hydra sees a `# @package` line only as the very first thing in a file, and assumes none for an experiment."""

    @staticmethod
    def scheme() -> str:
        return "nbscribe"

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        try:
            text = path.read_text("utf-8-sig")
        except UnicodeDecodeError as error:
            raise NbscribeError(f"{path}: not UTF-8 text; save it as UTF-8") from error
        stream = io.StringIO(_PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text))
        stream.name = str(path)  # for YAML's messages
        try:
            config = OmegaConf.load(stream)
        except OSError as error:
            raise NbscribeError(f"{path}: holds a single value, not lines of KEY: VALUE") from error
        preamble = _PREAMBLE.match(text)
        named = _PACKAGE.search(preamble[0]) if preamble else None
        package = named[1] if named else "_global_" if config_path.startswith("experiment/") else None
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, {"package": package})
