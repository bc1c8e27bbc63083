"""Audio through one of FFmpeg's filters."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np

from evaluation.channels.base import Signal
from transcriber.errors import NbscribeError


def filtered(signal: Signal, name: str, **options: float) -> np.ndarray:
    """The filter's output, at the signal's sample rate and with its channels."""
    rate, layout = signal.sample_rate, ("mono", "stereo")[signal.audio.shape[1] - 1]
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(signal.audio.T, np.float32), "fltp", layout)
    frame.sample_rate, frame.pts, frame.time_base = rate, 0, Fraction(1, rate)
    blocks: list[np.ndarray] = [np.empty((signal.audio.shape[1], 0), np.float32)]
    try:
        graph = av.filter.Graph()
        graph.link_nodes(
            graph.add_abuffer(sample_rate=rate, format="fltp", layout=layout, time_base=frame.time_base),
            graph.add(name, ":".join(f"{option}={value}" for option, value in options.items())),
            graph.add("aformat", f"sample_fmts=fltp:sample_rates={rate}:channel_layouts={layout}"),
            graph.add("abuffersink"),
        ).configure()
        graph.push(frame)
        graph.push(None)
        while True:
            blocks.append(graph.pull().to_ndarray())
    except av.EOFError:
        return np.ascontiguousarray(np.concatenate(blocks, axis=1).T)
    except (av.FFmpegError, ValueError) as error:
        raise NbscribeError(f"FFmpeg's {name} filter failed: {error}") from error


def levelled(signal: Signal, name: str, **options: float) -> Signal:
    """Through a filter whose gain varies in time. The signal's gain follows the one factor that fits best."""
    audio = filtered(signal, name, **options)[: len(signal.audio)]
    before = signal.audio[: len(audio)].astype(float)
    factor = float(np.vdot(before, audio) / np.vdot(before, before)) if before.any() else 1.0
    return replace(signal, audio=audio, gain=signal.gain * factor)
