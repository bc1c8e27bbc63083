"""The user's files, in a private temporary folder. A file's name is only ever text: its folder is named by its id."""

import secrets
import shutil
import tempfile
import time
import unicodedata
from collections.abc import AsyncIterable
from dataclasses import dataclass, field
from pathlib import Path

from transcriber.errors import NbscribeError
from webapp import limits


class TooLarge(NbscribeError):
    pass


@dataclass(eq=False)
class Upload:
    name: str
    folder: Path
    size: int = 0
    seen: float = field(default_factory=time.monotonic)  # when its page last asked after it

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def path(self) -> Path:
        return self.folder / "upload"


class Uploads:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="nbscribe-web-"))  # only this account can read it
        self.by_id: dict[str, Upload] = {}

    def has_room(self, size: int) -> bool:
        """For one more file."""
        return len(self.by_id) < limits.MAX_UPLOADS and self._stored_bytes() + size <= limits.MAX_STORED_BYTES

    def abandoned(self) -> list[Upload]:
        """Oldest first."""
        uploads = sorted(self.by_id.values(), key=lambda upload: upload.seen)
        return [upload for upload in uploads if time.monotonic() - upload.seen > limits.ABANDONED_SECONDS]

    async def receive(self, name: str, stated_size: int, chunks: AsyncIterable[bytes]) -> Upload:
        """Nothing stays of an upload that fails or breaks off."""
        upload = Upload(_plain_name(name), self.folder / secrets.token_hex(16))
        self._check(upload.name, stated_size, self.has_room(stated_size))
        self.by_id[upload.id] = upload
        try:
            upload.folder.mkdir()
            with upload.path.open("wb") as file:
                async for chunk in chunks:
                    upload.size, upload.seen = upload.size + len(chunk), time.monotonic()
                    self._check(upload.name, upload.size, self._stored_bytes() <= limits.MAX_STORED_BYTES)
                    file.write(chunk)
        except BaseException as error:
            self.remove(upload)
            if isinstance(error, OSError):
                raise NbscribeError(f"{upload.name}: cannot be stored: {error.strerror or error}") from error
            raise
        return upload

    def remove(self, upload: Upload) -> None:
        self.by_id.pop(upload.id, None)
        shutil.rmtree(upload.folder, ignore_errors=True)

    def close(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _stored_bytes(self) -> int:
        return sum(upload.size for upload in list(self.by_id.values()))

    @staticmethod
    def _check(name: str, size: int, has_room: bool) -> None:
        if size > limits.MAX_UPLOAD_BYTES:
            raise TooLarge(f"{name}: larger than the limit of {bytes_to_words(limits.MAX_UPLOAD_BYTES)}")
        if not has_room:
            most = f"{limits.MAX_UPLOADS} files or {bytes_to_words(limits.MAX_STORED_BYTES)}"
            raise TooLarge(f"{name}: the page keeps at most {most}; remove a file first")


def bytes_to_words(count: int) -> str:
    return f"{count / 1e9:g} GB" if count >= 1e9 else f"{count / 1e6:g} MB"


def _plain_name(name: str) -> str:
    """One line, with no folders."""
    last = name.replace("\\", "/").rpartition("/")[2]
    letters = "".join(letter for letter in last if unicodedata.category(letter) not in ("Cc", "Cs"))
    return letters[: limits.MAX_NAME_LETTERS].strip() or "unnamed"
