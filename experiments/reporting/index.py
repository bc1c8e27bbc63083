"""The report's files. Each section keeps its own record, so that one can be made again without the others."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from evaluation.plots import save_figure
from experiments.reporting.lab import Lab, Result, describe_data, without_folders
from experiments.reporting.section import Section, Target
from experiments.results.provenance import code_version, hardware
from experiments.results.tables import LONG_ROWS, Table, latex_figure, latex_text, markdown_text
from transcriber.errors import NbscribeError
from transcriber.files import write_text

FORMAT_VERSION = 1
HEADING = "# nbscribe's results"
_PREAMBLE = r"""% Written by nbscribe-report. Compile with xelatex, twice.
\documentclass[a4paper]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{fontspec,booktabs,adjustbox,longtable,graphicx}
\newcommand{\trycjkfont}[1]{\ifdefined\cjkfont\else\IfFontExistsTF{#1}{\def\cjkfont{#1}}{}\fi}
\trycjkfont{Noto Serif CJK SC}\trycjkfont{Songti SC}\trycjkfont{SimSun}
\ifdefined\cjkfont\IfFileExists{xeCJK.sty}{\usepackage{xeCJK}\setCJKmainfont{\cjkfont}}{}\fi
\setlength{\parskip}{0.5em}
\begin{document}
\raggedright
"""


@dataclass(frozen=True)
class Record:
    format_version: int
    title: str
    findings: tuple[str, ...]
    targets: tuple[Target, ...]
    tables: dict[str, str]  # name, and the Markdown to show in the index
    figures: dict[str, str]  # name and caption
    facts: dict[str, str]  # command, data, hints, hardware, code


def write_section(folder: Path, name: str, section: Section, lab: Lab, command: str) -> None:
    for table in section.tables:
        table.save(folder / "tables")
    for figure_name, (figure, _) in section.figures.items():
        for suffix in ("pdf", "png"):
            save_figure(figure, folder / "figures" / f"{figure_name}.{suffix}")
    runs = [] if lab.quick else [f"python run.py experiment={each}" for each in dict.fromkeys(lab.experiments)]
    facts = {
        "Command": f"`{command}`" + "".join(f"; `{run}` logs its runs to MLflow" for run in runs),
        "Data": markdown_text(_data(lab.results)),
        "Solvers were told": markdown_text(_hints(lab.results)),
        "Hardware": markdown_text(hardware()),
        "Code": code_version(),
    }
    record = Record(
        FORMAT_VERSION,
        section.title,
        (*section.findings, *map(without_folders, _troubles(lab.results))),
        tuple(section.targets),
        {table.name: _shown(table) for table in section.tables},
        {figure_name: caption for figure_name, (_, caption) in section.figures.items()},
        facts,
    )
    write_text(folder / "sections" / f"{name}.json", json.dumps(asdict(record), indent=1, ensure_ascii=False) + "\n")


def _shown(table: Table) -> str:
    return table.markdown() if len(table.rows) <= LONG_ROWS else f"{markdown_text(table.caption)}\n"


def _data(results: Sequence[Result]) -> str:
    sizes: dict[str, int] = defaultdict(int)
    for result in results:
        words = describe_data(result.settings.dataset, result.settings.conditions.sounds)
        sizes[words] = max(sizes[words], len(result.songs))
    return "; ".join(words + (f" ({count} scored)" if count else "") for words, count in sizes.items())


def _hints(results: Sequence[Result]) -> str:
    solvers: dict[str, dict[str, None]] = defaultdict(dict)
    for result in results:
        solvers[result.settings.told][result.solver] = None
    return "; ".join(f"{told} ({', '.join(names)})" for told, names in solvers.items())


def _troubles(results: Sequence[Result]) -> list[str]:
    lines = [f"{result.solver} did not run: {result.reason}" for result in results if result.reason]
    for result in results:
        if failures := result.failures:
            names = ", ".join(outcome.name for outcome in failures)
            lines.append(
                f"Failed and left out of {result.label} ({result.solver}): {names}. Cause: {failures[0].remark}"
            )
    return list(dict.fromkeys(lines))


def write_index(folder: Path, names: Sequence[str], *, quick: bool) -> None:
    """README.md and report.tex, from the records of the sections that have been made."""
    paths = {name: folder / "sections" / f"{name}.json" for name in names}
    records = {name: _read(path) for name, path in paths.items() if path.exists()}
    lines = [
        HEADING,
        "",
        "Written by `nbscribe-report`. [The metrics](../docs/metrics.md) are defined in the manual.",
        "",
    ]
    if quick:
        lines += ["**Quick mode: every figure here comes from a few generated songs, whatever its row is called.**", ""]
    lines += ["| Section | Targets met | Not met or not measured |", "|---|---|---|"]
    for name, record in records.items():
        missed = [f"{each.what}: {each.verdict}" for each in record.targets if each.verdict != "met"]
        met = f"{len(record.targets) - len(missed)} of {len(record.targets)}" if record.targets else ""
        lines.append(
            f"| [{markdown_text(record.title)}](#{name}) | {met} | {'<br>'.join(map(markdown_text, missed))} |"
        )
    if missing := [name for name in names if name not in records]:
        lines += ["", f"Not made yet: `nbscribe-report {' '.join(missing)}`."]
    for name, record in records.items():
        lines += ["", *_markdown(name, record)]
    write_text(folder / "README.md", "\n".join(lines) + "\n")
    write_text(folder / "report.tex", latex_document("".join(map(_latex, records.values()))))


def latex_document(body: str) -> str:
    return f"{_PREAMBLE}{body}\\end{{document}}\n"


def _read(path: Path) -> Record:
    try:
        return TypeAdapter(Record).validate_json(path.read_bytes())
    except ValidationError:
        raise NbscribeError(f"{path}: damaged; make it again with nbscribe-report {path.stem}") from None


def _markdown(name: str, record: Record) -> list[str]:
    lines = [f'<a id="{name}"></a>', "", f"## {markdown_text(record.title)}", ""]
    lines += [*(f"- {markdown_text(finding)}" for finding in record.findings), ""]
    if record.targets:
        rows = [
            {"Target": t.what, "Goal": t.goal, "Measured": t.measured, "Verdict": t.verdict} for t in record.targets
        ]
        lines += [Table(name, "", rows).markdown().rstrip(), ""]
    for table, text in record.tables.items():
        kinds = (("LaTeX", "tex"), ("Markdown", "md"), ("CSV", "csv"))
        lines += [text + ", ".join(f"[{kind}](tables/{table}.{suffix})" for kind, suffix in kinds), ""]
    for figure, caption in record.figures.items():
        lines += [f"![{figure}](figures/{figure}.png)", "", f"{markdown_text(caption)} [PDF](figures/{figure}.pdf)", ""]
    return [*lines, *(f"- **{title}:** {text}" for title, text in record.facts.items())]


def _latex(record: Record) -> str:
    parts = [f"\\section{{{latex_text(record.title)}}}", *(f"{latex_text(each)}\n" for each in record.findings)]
    parts += [f"\\input{{tables/{table}}}" for table in record.tables]
    parts += [latex_figure(f"figures/{figure}.pdf", caption).rstrip() for figure, caption in record.figures.items()]
    return "\n".join([*parts, "\\clearpage\n"])
