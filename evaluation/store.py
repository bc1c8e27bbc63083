"""Cache entries named by their content's inputs. Each carries a checksum, so a damaged one reads as missing."""

import hashlib
from pathlib import Path

from transcriber.files import cache_folder, write_bytes

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def digest(*parts: object) -> str:
    """A hash of values whose `repr` holds all of their content: numbers, text, and tuples and dataclasses of them."""
    return hashlib.sha256(repr(parts).encode("utf-8", "backslashreplace")).hexdigest()


def entry_path(shelf: str, key: str) -> Path:
    """`shelf` names the kind of entry and the version of its format."""
    return cache_folder() / shelf / key[:2] / key


def read_entry(shelf: str, key: str) -> bytes | None:
    try:
        stored = entry_path(shelf, key).read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == stored[:_CHECKSUM_BYTES] else None


def write_entry(shelf: str, key: str, content: bytes) -> None:
    write_bytes(entry_path(shelf, key), hashlib.sha256(content).digest() + content)
