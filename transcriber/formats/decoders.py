"""Any audio or video file as a stream of blocks, recognised by content alone.

libsndfile reads the formats whose length it knows to the sample; FFmpeg's libraries, through PyAV, read the rest.
"""

import re
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import soundfile

from transcriber.errors import NbscribeError, NbscribeWarning

Block = tuple[np.ndarray, int]  # samples of shape (samples, channels), and their rate

BLOCK_SAMPLES = 1 << 16
# Only containers that hold their own audio: FFmpeg's playlist formats would open other files and addresses.
_CONTAINERS = "aac,ac3,aiff,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_SOUNDFILE_MAGIC = re.compile(rb"RIFF....WAVE|RF64|fLaC|FORM....AIF|OggS.{24}\x01vorbis", re.DOTALL)
_CUT_OFF_IN_LOG = re.compile(r"(?:data|SSND) : (\d+) \(should be|lacks an end-of-stream")
_UNKNOWN_WAV_BYTES = 0x7FFF0000  # programs that write to a pipe put a size this large or larger in the header
_UNKNOWN_SAMPLES = 1 << 62
_PADDING_SECONDS = 0.25  # a container's duration may exceed its audio by a few frames of padding


class _Source:
    """A file as the libraries may see it: a name would make them go by the extension, and neither expects errors."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.tell = file, file.tell
        self._error: OSError | None = None

    def read(self, size: int) -> bytes:
        try:
            return self._file.read(size)
        except OSError as error:
            self._error = error
            return b""

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return -1

    @contextmanager
    def in_library(self) -> Iterator[None]:
        """Raise, once the library has returned, what could not be raised inside its callbacks."""
        try:
            with _interrupts_held():
                yield
        finally:
            if self._error:
                raise self._error


def decode(file: BinaryIO, label: str, max_seconds: float) -> Iterator[Block]:
    """Yield the file's first sound track. What is left of a damaged file is yielded, with a warning."""
    source = _Source(file)
    with source.in_library():
        sound = _open_with_soundfile(source)
    blocks = _soundfile_blocks(sound, label, max_seconds) if sound else _av_blocks(source, label, max_seconds)
    seconds = 0.0
    while True:
        with source.in_library():
            block = next(blocks, None)
        if block is None:
            return
        seconds += len(block[0]) / max(block[1], 1)
        check_length(seconds, label, max_seconds)
        yield block


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Both libraries read through Python callbacks, where Ctrl-C would be swallowed and pass for the file's end."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    held = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            signal.raise_signal(signal.SIGINT)


def check_length(seconds: float, label: str, max_seconds: float) -> None:
    if seconds > max_seconds:
        raise NbscribeError(f"{label}: longer than the limit of {max_seconds:,.0f} seconds")


def _warn_cut_off(label: str, seconds: float) -> None:
    if seconds:  # with nothing read at all, the caller refuses the file
        warnings.warn(f"{label}: the file is cut off; only its first {seconds:.1f} s were read", NbscribeWarning, 2)


def _open_with_soundfile(file: _Source) -> soundfile.SoundFile | None:
    head = file.read(64)
    file.seek(0)
    if not _SOUNDFILE_MAGIC.match(head) or (head[:4] == b"RIFF" and head[20:22] == b"\x55\x00"):  # MP3 inside WAV
        return None
    try:
        sound = soundfile.SoundFile(file)
    except soundfile.SoundFileError:
        return None
    # FFmpeg puts surround channels in one order whatever the format, and can read a stream of unknown length.
    if sound.channels > 2 or (sound.format == "FLAC" and not 0 < sound.frames < _UNKNOWN_SAMPLES):
        sound.close()
        return None
    return sound


def _soundfile_blocks(sound: soundfile.SoundFile, label: str, max_seconds: float) -> Iterator[Block]:
    with sound:
        if sound.frames < _UNKNOWN_SAMPLES:
            check_length(sound.frames / sound.samplerate, label, max_seconds)
        count = 0
        try:
            while len(samples := sound.read(BLOCK_SAMPLES, dtype="float32", always_2d=True)):
                count += len(samples)
                yield samples, sound.samplerate
        except soundfile.SoundFileError:
            pass  # shows as a count below the header's
        logged = _CUT_OFF_IN_LOG.search(sound.extra_info)
        if count < sound.frames or (logged and int(logged[1] or 0) < _UNKNOWN_WAV_BYTES):
            _warn_cut_off(label, count / sound.samplerate)


def _av_blocks(file: _Source, label: str, max_seconds: float) -> Iterator[Block]:
    import av

    file.seek(0)
    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    try:
        container = av.open(file, "r", container_options=options, metadata_errors="replace")
    except (av.FFmpegError, ValueError) as error:
        raise NbscribeError(f"{label}: not an audio or video file, or too damaged to open") from error
    with container:
        stream = next((stream for stream in container.streams.audio if stream.codec_context), None)
        if stream is None:
            raise NbscribeError(f"{label}: has no sound track that can be decoded")
        stated_seconds = _stated_seconds(container, stream)
        check_length(stated_seconds, label, max_seconds)
        seconds, lost_seconds, damaged = 0.0, 0.0, False
        try:
            for packet in container.demux(stream):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    lost_seconds += max(float((packet.duration or 0) * (packet.time_base or 0)), 0)
                    continue
                for frame in frames:
                    samples, rate = _frame_to_samples(frame), frame.sample_rate or 1
                    if lost_seconds and seconds:  # silence in place of a bad packet keeps later notes on their ticks
                        yield np.zeros((round(min(lost_seconds, 1) * rate), samples.shape[1]), np.float32), rate
                        seconds, damaged = seconds + lost_seconds, True
                    seconds, lost_seconds = seconds + len(samples) / rate, 0.0
                    yield samples, rate
        except (av.FFmpegError, ValueError, IndexError):  # PyAV's own answers to streams that change under it
            damaged = True
    if seconds < stated_seconds - _PADDING_SECONDS:
        _warn_cut_off(label, seconds)
    elif damaged and seconds:
        warnings.warn(f"{label}: the file is damaged; parts of it could not be decoded", NbscribeWarning, 2)


def _stated_seconds(container: Any, stream: Any) -> float:
    """The sound track's length as the file states it, or 0 where FFmpeg only guesses it from the bit rate."""
    name = container.format.name
    if name in ("aac", "ac3", "eac3", "mpeg", "mpegts") or (name == "mp3" and not stream.start_time):
        return 0.0
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0.0


def _frame_to_samples(frame: Any) -> np.ndarray:
    channels = frame.layout.nb_channels
    if frame.format.is_planar and channels >= 8:
        # PyAV looks for an empty pointer after the planes, and a frame has room for only eight.
        import av

        frame = av.AudioResampler(frame.format.packed).resample(frame)[0]
    samples = frame.to_ndarray()
    return samples.T if frame.format.is_planar else samples.reshape(-1, channels)
