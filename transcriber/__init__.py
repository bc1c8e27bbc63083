"""Minecraft note block audio in, the Note Block Studio song out."""

from typing import TYPE_CHECKING

from transcriber.errors import NbscribeError, NbscribeWarning
from transcriber.song import Song
from transcriber.transcription import Transcription

if TYPE_CHECKING:
    from transcriber.pipeline import transcribe

__all__ = ["NbscribeError", "NbscribeWarning", "Song", "Transcription", "transcribe"]


def __getattr__(name: str) -> object:
    """Import the numerical libraries only once they are needed, so that `nbscribe --help` answers at once."""
    if name == "transcribe":
        from transcriber.pipeline import transcribe

        return transcribe
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
