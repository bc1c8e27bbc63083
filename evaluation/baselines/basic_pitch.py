"""Spotify's Basic Pitch (Bittner et al., 2022): its own ONNX model and note decoder, then the route to a song."""

import logging
import os
import warnings
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import soxr
from threadpoolctl import threadpool_info

from evaluation.baselines.midi_route import midi_to_transcription
from transcriber.errors import NbscribeError
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.formats.midi import MidiNote
from transcriber.solvers.base import Problem
from transcriber.thesis.method import require
from transcriber.transcription import Transcription

# Without --no-deps, pip would fetch TensorFlow, which has no build for this Basic Pitch on Python 3.12.
INSTALL = 'pip install onnxruntime pretty_midi "resampy>=0.4.3" && pip install --no-deps basic-pitch==0.4.0'
_OVERLAP_FRAMES = 30  # between the model's windows, as in Basic Pitch's own `run_inference`
_INPUT, _OUTPUTS = "serving_default_input_2:0", ["StatefulPartitionedCall:1", "StatefulPartitionedCall:2"]


@dataclass(frozen=True, eq=False)
class Activations:
    """The model's outputs, of shape (frames, 88 pitches)."""

    notes: np.ndarray
    onsets: np.ndarray


@dataclass(frozen=True, kw_only=True)
class BasicPitch:
    """The defaults are Basic Pitch's own. It uses the hints' tempo and offset if given, and never the sounds."""

    onset_threshold: float = 0.5
    frame_threshold: float = 0.3
    minimum_note_ms: float = 127.7
    infer_onsets: bool = True  # also start a note where its activation jumps
    melodia_trick: bool = True  # also make notes of activations that have no onset

    def __post_init__(self) -> None:
        require(0 < self.onset_threshold <= 1, "onset_threshold", "above 0, up to 1", self.onset_threshold)
        require(0 < self.frame_threshold <= 1, "frame_threshold", "above 0, up to 1", self.frame_threshold)
        require(self.minimum_note_ms >= 0, "minimum_note_ms", "at least 0", self.minimum_note_ms)

    def solve(self, problem: Problem) -> Transcription:
        return self.decode(listen(problem), problem)

    def decode(self, activations: Activations, problem: Problem) -> Transcription:
        """The part of `solve` that depends on the settings."""
        transcription = midi_to_transcription(self._notes(activations), problem.pack.instruments, problem.hints)
        return replace(transcription, gain=problem.hints.gain or 1.0, pack=problem.pack.name, method="basic_pitch")

    def _notes(self, activations: Activations) -> list[MidiNote]:
        if len(activations.notes) < 3:
            return []
        package = _package()
        frames_per_second = package.constants.AUDIO_SAMPLE_RATE / package.constants.FFT_HOP
        with np.errstate(invalid="ignore"):  # on silence it divides zero by zero, and finds no note
            events = package.note_creation.output_to_notes_polyphonic(
                activations.notes,
                activations.onsets,
                onset_thresh=self.onset_threshold,
                frame_thresh=self.frame_threshold,
                min_note_len=round(self.minimum_note_ms / 1000 * frames_per_second),
                infer_onsets=self.infer_onsets,
                max_freq=None,
                min_freq=None,
                melodia_trick=self.melodia_trick,
            )
        seconds = package.note_creation.model_frames_to_time(len(activations.notes)).tolist()
        return [
            MidiNote(seconds[start], seconds[end], int(pitch), round(127 * float(amplitude)), 0, False)
            for start, end, pitch, amplitude in events
        ]


def listen(problem: Problem) -> Activations:
    """Basic Pitch's `run_inference`, on audio in memory, with as many threads as BLAS is allowed."""
    package = _package()
    blas_threads = (pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    session = _session(min(blas_threads, default=0))
    audio = soxr.resample(problem.audio.mean(axis=1), SAMPLE_RATE, package.constants.AUDIO_SAMPLE_RATE)
    overlap = _OVERLAP_FRAMES * package.constants.FFT_HOP
    padded, hop = np.pad(audio, (overlap // 2, 0)), package.constants.AUDIO_N_SAMPLES - overlap
    outputs = []
    for window, _ in package.inference.window_audio_file(padded, hop):
        outputs.append(session.run(_OUTPUTS, {_INPUT: window[None]}))
        problem.progress(min(1.0, len(outputs) * hop / len(padded)))
    joined = (np.concatenate(output) for output in zip(*outputs))
    return Activations(*(package.inference.unwrap_output(output, len(audio), _OVERLAP_FRAMES) for output in joined))


@cache
def _package() -> ModuleType:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    # On import it logs a warning for each runtime that we do not use, which would also configure the root logger.
    root, sink, disabled = logging.getLogger(), logging.NullHandler(), logging.root.manager.disable
    root.addHandler(sink)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import_module("onnxruntime")  # first, as Basic Pitch fails obscurely with no runtime at all
            import basic_pitch.inference
    except ImportError as error:
        raise NbscribeError(f"Basic Pitch is not installed (no module {error.name}); run: {INSTALL}") from error
    finally:
        logging.disable(disabled)
        root.removeHandler(sink)
    return basic_pitch


@cache
def _session(threads: int) -> Any:
    package = _package()
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    model = package.build_icassp_2022_model_path(package.FilenameSuffix.onnx)
    return onnxruntime.InferenceSession(str(model), options, providers=["CPUExecutionProvider"])
