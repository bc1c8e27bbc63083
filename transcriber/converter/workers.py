"""Convert a batch's files side by side.

The command's own process converts from the start. Further ones join in once they have loaded, so a small batch waits
for none. They are processes since much of a short file's fit is Python's own work, which threads cannot share.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from queue import Empty, SimpleQueue

from transcriber.converter.jobs import Job
from transcriber.converter.process import tune_process
from transcriber.converter.work import Outcome, Work
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.formats.tags import read_tags

MOST_PROCESSES = 4
PROCESS_BYTES = 600_000_000  # the libraries, the sounds and the solver
SECOND_BYTES = 6 * 4 * SAMPLE_RATE  # two channels of audio, a page's three tracks, and the solver's copy
BYTES_A_SECOND_AT_LEAST = 4_000  # for a file that states no length: 32 kbit/s


@dataclass(frozen=True)
class Crew:
    jobs: Sequence[Job] = ()  # that may run beside each other
    processes: Sequence[subprocess.Popen[bytes]] = ()
    cores: int = 1

    def threads(self, waiting: int) -> int:
        """For a file with so many behind it. The last ones get more than their share, so that no core stays idle."""
        count = len(self.processes) + 1
        return min(self.cores // count * (1 + (waiting < count)), self.cores)

    def dismiss(self) -> None:
        for process in self.processes:
            process.kill()


def side_by_side(
    convert: Callable[[Job], list[Outcome]], jobs: Sequence[Job], work: Work, crew: Crew
) -> Generator[list[Outcome], None, None]:
    """Each job's outcomes, in order. This process uses `convert`, and the crew uses `work`.

    A file that needs more than one process's share of the free memory waits until the others have ended, and so does
    one whose process died.
    """
    shared = crew.jobs
    waiting, answers = deque(shared), SimpleQueue[tuple[Job, list[Outcome] | None]]()
    done: dict[Job, list[Outcome] | None] = dict.fromkeys(set(jobs) - set(shared))  # None: it is left to be done alone
    # Before any thread starts: converting fills the packs' cached properties, which breaks a pickling under way.
    briefing = pickle.dumps(work) if crew.processes else b""
    for process in crew.processes:
        threading.Thread(target=_feed, args=(process, crew, briefing, waiting, answers), daemon=True).start()
    try:
        for job in jobs:
            while not done.get(job) and len(done) < len(jobs):
                try:
                    done.update([answers.get(timeout=0 if waiting else 0.1)])  # on Windows, Ctrl-C does not end a wait
                except Empty:
                    if own := _next_of(waiting):
                        with _on_threads(crew.threads(len(waiting))):
                            done[own] = convert(own)
            if len(done) == len(jobs):
                crew.dismiss()
            yield done[job] or convert(job)
    finally:
        waiting.clear()
        crew.dismiss()


def hire(jobs: Sequence[Job]) -> Crew:
    """Start the further processes, which load the solver while this one does."""
    if len(jobs) < 2:
        return Crew()
    import psutil

    from transcriber.fitting.threads import thread_count

    cores, free = thread_count(), psutil.virtual_memory().available
    count = min(cores, len(jobs), MOST_PROCESSES, free // (2 * PROCESS_BYTES))
    shared = [job for job in jobs if count > 1 and PROCESS_BYTES + _seconds(job) * SECOND_BYTES <= free / count]
    others = []
    for _ in range(min(count, len(shared)) - 1):
        with suppress(OSError):  # then this process does it all
            others.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                )
            )
    return Crew(shared, others, cores)


@contextmanager
def _on_threads(count: int) -> Iterator[None]:
    earlier, os.environ["NBSCRIBE_THREADS"] = os.environ.get("NBSCRIBE_THREADS", ""), str(count)
    try:
        yield
    finally:
        os.environ["NBSCRIBE_THREADS"] = earlier


def _seconds(job: Job) -> float:
    with suppress(NbscribeError, OSError):
        if tags := read_tags(job.audio):
            return tags.seconds or job.audio.stat().st_size / BYTES_A_SECOND_AT_LEAST
    return 0.0


def _next_of(waiting: deque[Job]) -> Job | None:
    with suppress(IndexError):  # another thread may take the last one at any moment
        return waiting.popleft()
    return None


def _feed(
    process: subprocess.Popen[bytes],
    crew: Crew,
    briefing: bytes,
    waiting: deque[Job],
    answers: SimpleQueue[tuple[Job, list[Outcome] | None]],
) -> None:
    def ask(question: bytes) -> list[Outcome] | None:
        assert process.stdin and process.stdout
        try:
            process.stdin.write(question)
            process.stdin.flush()
            return list(pickle.load(process.stdout))
        except Exception:  # it has died, and half a pickle can raise anything
            return None

    with suppress(OSError), process:
        answer = ask(briefing)
        while answer is not None and (job := _next_of(waiting)):
            answer = ask(pickle.dumps((job, crew.threads(len(waiting)))))
            answers.put((job, answer))


def _serve() -> None:
    """Answer the command that started this process, until it closes the pipe."""
    questions, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    tune_process()
    import_module("transcriber.converter.pipeline")
    work, outcomes = pickle.load(questions), list[Outcome]()
    while True:
        pickle.dump(outcomes, answers)
        answers.flush()
        job, threads = pickle.load(questions)
        with _on_threads(threads):
            outcomes = work.do(job)


if __name__ == "__main__":
    _serve()
