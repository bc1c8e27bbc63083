"""One self-contained HTML file: the findings, a piano roll, and the original, re-rendered and residual audio."""

import base64
import json
from html import escape
from string import Template

from transcriber.files import PathLike, write_text
from transcriber.pipeline import Conversion
from transcriber.report.view import findings_to_html, resource, score_of, tracks_of


def write_page(path: PathLike, title: str, conversion: Conversion) -> None:
    recording, mp3s = tracks_of(conversion)
    data = {
        "recording": recording,
        "score": score_of(conversion.transcription, conversion.start_seconds),
        "sources": {name: f"data:audio/mpeg;base64,{base64.b64encode(mp3).decode()}" for name, mp3 in mp3s.items()},
    }
    page = Template(resource("page.html")).substitute(
        title=escape(title),
        findings=findings_to_html(conversion.transcription),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),  # no name can close the script element
        viewer=resource("viewer.html"),
        style=resource("viewer.css"),
        script=resource("viewer.js"),
    )
    write_text(path, page)
