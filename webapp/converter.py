"""All that the server holds: the uploads, their jobs, and the two processes that work on them."""

import shutil
import threading
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from transcriber.errors import NbscribeError
from transcriber.formats.timeline import Part
from webapp import limits, tasks
from webapp.uploads import Upload, Uploads, bytes_to_words
from webapp.vanilla import Download
from webapp.wording import reworded
from webapp.worker import Task, Worker


class Gone(NbscribeError):
    pass


@dataclass(eq=False)
class Job:
    """One recording, and its latest fit."""

    upload: Upload
    survey: Task
    fit: Task | None = None
    sounds: list[Upload] = field(default_factory=list)  # of that fit
    fits: int = 0
    earlier: Path | None = None  # the last good result, which a cancelled or failed fit does not cost

    @property
    def result(self) -> Path | None:
        return self.fit.result if self.fit and self.fit.state == "done" else self.earlier


class Converter:
    def __init__(self) -> None:
        self.uploads = Uploads()
        self.fitter = Worker(limits.MAX_WAITING_FITS, tasks.warm_up)
        self.reader = Worker(2 * limits.MAX_UPLOADS)  # a waveform must not wait for another file's fit
        self.vanilla = Download(self._find_packs)
        self._jobs: dict[str, Job] = {}
        self._changing = threading.RLock()
        self._find_packs()

    def close(self) -> None:
        self.fitter.close()
        self.reader.close()
        self.uploads.close()

    def setup(self) -> dict[str, Any]:
        download = self.vanilla.status()  # first: once it has ended, the packs are the new ones
        return {
            "packs": (self._packs.result or []) if self._packs.ended.is_set() else None,
            "download": download,
            "upload_bytes": limits.MAX_UPLOAD_BYTES,
            "upload_limit": bytes_to_words(limits.MAX_UPLOAD_BYTES),
            "waiting_fits": limits.MAX_WAITING_FITS,
        }

    def make_room(self, size: int) -> None:
        for upload in self.uploads.abandoned() if size <= limits.MAX_UPLOAD_BYTES else ():
            if not self.uploads.has_room(size):
                self.remove(upload)

    def upload(self, upload_id: str) -> Upload:
        if not (upload := self.uploads.by_id.get(upload_id)):
            raise Gone("nbscribe no longer has this file; add it again")
        upload.seen = time.monotonic()
        return upload

    def job(self, job_id: str) -> Job:
        if not (job := self._jobs.get(self.upload(job_id).id)):
            raise Gone("this file is no recording")
        return job

    def result(self, job_id: str) -> Path:
        if not (result := self.job(job_id).result):
            raise Gone("this file has not been converted")
        return result

    def add_recording(self, upload: Upload) -> Job:
        self._jobs[upload.id] = Job(upload, self.reader.submit(partial(tasks.survey, upload)))
        return self._jobs[upload.id]

    def add_sounds(self, upload: Upload) -> dict[str, Any]:
        task = self.reader.submit(partial(tasks.examine_sounds, upload))
        task.ended.wait()
        if task.state != "done":
            self.remove(upload)
            raise NbscribeError(_error(task, [upload]))
        return {"id": upload.id, "name": upload.name, **task.result}

    def start(self, job: Job, part: Part, sounds: list[Upload]) -> None:
        with self._changing:
            self.cancel(job)
            job.earlier = job.result
            for folder in set(job.upload.folder.glob("fit-*")) - {job.earlier}:
                shutil.rmtree(folder, ignore_errors=True)
            work = partial(tasks.fit, job.upload, sounds, part, job.upload.folder / f"fit-{job.fits + 1}")
            job.fit, job.sounds, job.fits = self.fitter.submit(work), sounds, job.fits + 1

    def cancel(self, job: Job) -> None:
        if job.fit:
            self.fitter.cancel(job.fit)

    def remove(self, upload: Upload) -> None:
        with self._changing:
            if job := self._jobs.pop(upload.id, None):
                self.cancel(job)
                self.reader.cancel(job.survey)
            self.uploads.remove(upload)

    def status(self, job: Job) -> dict[str, Any]:
        task, running = job.fit or job.survey, self.fitter.running
        state = task.state if job.fit else {"done": "ready", "failed": "unreadable"}.get(task.state, "reading")
        ahead = self.fitter.ahead_of(task)
        return {
            "id": job.upload.id,
            "name": job.upload.name,
            "state": state,
            "stage": running.stage if state == "waiting" and running and not ahead else task.stage,
            "progress": task.progress,
            "ahead": ahead,
            "error": _error(task, [job.upload, *job.sounds]) if task.state == "failed" else "",
            "result": job.result and job.result.name,
        }

    def _find_packs(self) -> None:
        self._packs = self.reader.submit(tasks.find_packs)


def _error(task: Task, uploads: list[Upload]) -> str:
    """It starts with the name of a file, which is the first one's unless it names another."""
    error = reworded(task.error, uploads)
    return error if any(error.startswith(f"{each.name}: ") for each in uploads) else f"{uploads[0].name}: {error}"
