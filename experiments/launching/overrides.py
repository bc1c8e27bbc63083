"""Overrides as text: split from a line, and made fit for Hydra's grammar."""

import os
import re
from collections.abc import Sequence

from hydra.core.override_parser.types import Quote, QuotedString

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_SOLVER_SETTING = re.compile(r"(?:\+\+)?(solver\.\w+=)")


def key_of(override: str) -> str:
    return override.partition("=")[0]


def split_line(line: str) -> list[str]:
    """At spaces outside quotes and brackets, and not after a comma. An override may be quoted whole, as for a shell."""
    words, depth = [""], 0
    for piece in re.findall(rf"{_QUOTED}|\\.|,\s*|.", line, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if piece.isspace() and depth <= 0:
            words.append("")
        else:
            words[-1] += piece
    return [word[1:-1] if re.fullmatch(_QUOTED, word) else word for word in words if word]


def with_home(override: str) -> str:
    """A value that starts with `~` starts in the home folder. Hydra's grammar takes that sign only in quotes."""

    def mended(match: re.Match[str]) -> str:
        quoted = match[0][0] in "'\""
        text = match[0][1:-1] if quoted else match[0].strip()
        if "~" not in text or (quoted and not text.startswith("~")):
            return match[0]
        return QuotedString(os.path.expanduser(text), Quote.single).with_quotes()  # noqa: PTH111 (Path's can raise)

    key, sign, value = override.partition("=")
    return key + sign + re.sub(rf"""{_QUOTED}|[^,\[\]()'"\s][^,\[\]()'"]*""", mended, value)


def solver_setting(override: str) -> str | None:
    """NAME, if this sets `solver.NAME`."""
    return key_of(override).partition(".")[2] if _SOLVER_SETTING.match(override) else None


def for_hydra(overrides: Sequence[str]) -> list[str]:
    """Hydra refuses a setting that the chosen solver's file lacks, unless it is forced. `compose` judges those."""
    return [f"++{each.lstrip('+')}" if solver_setting(each) else each for each in map(with_home, overrides)]


def as_typed(overrides: Sequence[str]) -> tuple[str, ...]:
    return tuple(each.lstrip("+") if solver_setting(each) else each for each in overrides)
