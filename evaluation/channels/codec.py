"""A round trip through one of FFmpeg's encoders."""

import hashlib
import io
from dataclasses import replace

import av
import numpy as np

from evaluation.channels.base import Signal
from evaluation.store import digest, read_entry, write_entry
from transcriber.errors import NbscribeError

SHELF = "encoded-v1"  # encoding takes longer than most solvers, so the encoded files are cached


def as_stereo(audio: np.ndarray) -> np.ndarray:
    """Published files are stereo even where the music is not, and a bitrate is quoted for both channels."""
    return np.broadcast_to(audio, (len(audio), 2))


def round_trip(signal: Signal, codec: str, container: str, bitrate: int) -> Signal:
    """The container records the encoder's delay and the decoder drops it, so the timing is unchanged."""
    samples = hashlib.sha256(np.ascontiguousarray(signal.audio).data).hexdigest()
    key = digest(samples, signal.audio.shape, signal.sample_rate, codec, container, bitrate, av.__version__)
    try:
        if (encoded := read_entry(SHELF, key)) is None:
            write_entry(SHELF, key, encoded := encode(signal, codec, container, bitrate))
        with av.open(io.BytesIO(encoded), "r") as source:
            audio = np.concatenate([block.to_ndarray() for block in source.decode(audio=0)], axis=1)
    except (av.FFmpegError, ValueError) as error:
        raise NbscribeError(f"{codec} cannot encode {bitrate} kbit/s at {signal.sample_rate} Hz: {error}") from error
    return replace(signal, audio=np.ascontiguousarray(audio.T[: len(signal.audio)], np.float32))


def encode(signal: Signal, codec: str, container: str, bitrate: int) -> bytes:
    file = io.BytesIO()
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(as_stereo(signal.audio).T), "fltp", "stereo")
    frame.sample_rate, frame.pts = signal.sample_rate, 0
    with av.open(file, "w", format=container) as output:
        stream = output.add_stream(codec, rate=signal.sample_rate, layout="stereo")
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate = bitrate * 1000
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()
