"""OpenAL Soft's loopback device, which mixes into memory, through ctypes."""

import ctypes
import ctypes.util
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from ctypes import byref, c_char_p, c_float, c_int, c_uint, c_void_p
from functools import cache
from unittest import mock

import numpy as np

from transcriber.errors import NbscribeError
from transcriber.sounds.pack import Sample

INSTALL = "install libopenal1 (Debian, Ubuntu) or openal-soft (Fedora, Homebrew)"
MAX_SOURCES = 4_096

# From al.h, alc.h and alext.h.
AL_PITCH, AL_POSITION, AL_BUFFER, AL_GAIN, AL_ORIENTATION = 0x1003, 0x1004, 0x1009, 0x100A, 0x100F
AL_SOURCE_STATE, AL_PLAYING, AL_REFERENCE_DISTANCE, AL_MAX_DISTANCE = 0x1010, 0x1012, 0x1020, 0x1023
AL_VERSION, AL_LINEAR_DISTANCE_CLAMPED, AL_FORMAT_MONO_FLOAT32 = 0xB002, 0xD004, 0x10010
ALC_FREQUENCY, ALC_MONO_SOURCES, ALC_HRTF_SOFT, ALC_OUTPUT_LIMITER_SOFT = 0x1007, 0x1010, 0x1992, 0x199A
ALC_FORMAT_CHANNELS_SOFT, ALC_STEREO_SOFT, ALC_FORMAT_TYPE_SOFT, ALC_FLOAT_SOFT = 0x1990, 0x1501, 0x1991, 0x1406

Position = Sequence[float]  # x to the right, y up, z backwards

_one_context = threading.Lock()  # the current context is the whole process's


@cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(ctypes.util.find_library("openal") or "libopenal.so.1")
        library.alcLoopbackOpenDeviceSOFT.restype = c_void_p
    except (OSError, AttributeError) as error:
        raise NbscribeError(f"the game's engine needs OpenAL Soft: {INSTALL}") from error
    library.alcCreateContext.restype, library.alGetString.restype = c_void_p, c_char_p
    return library


class Loopback:
    """One stereo mix. Sounds are told apart by identity, and each is uploaded once."""

    def __init__(self, library: ctypes.CDLL, device: c_void_p) -> None:
        self._al, self._device = library, device
        self._buffers: dict[Sample, c_uint] = {}
        self._sources: list[c_uint] = []

    @property
    def version(self) -> str:
        return str(self._al.alGetString(AL_VERSION).decode())

    @property
    def playing(self) -> bool:
        """Whether any sound was still playing at the end of the last `render`, or has started since."""
        return bool(self._sources)

    def place_listener(self, position: Position, forwards: Position) -> None:
        self._al.alListenerfv(AL_POSITION, (c_float * 3)(*position))
        self._al.alListenerfv(AL_ORIENTATION, (c_float * 6)(*forwards, 0, 1, 0))

    def play(self, sample: Sample, speed: float, gain: float, position: Position, silent_distance: float) -> None:
        """Start a sound with the next `render`. It fades linearly with distance."""
        self._al.alGenSources(1, byref(source := c_uint()))
        self._sources.append(source)
        self._al.alSourcei(source, AL_BUFFER, self._buffer(sample))
        settings = {AL_PITCH: speed, AL_GAIN: gain, AL_REFERENCE_DISTANCE: 0, AL_MAX_DISTANCE: silent_distance}
        for name, value in settings.items():
            self._al.alSourcef(source, name, c_float(value))
        self._al.alSourcefv(source, AL_POSITION, (c_float * 3)(*position))
        self._al.alSourcePlay(source)
        if error := self._al.alGetError():
            raise NbscribeError(f"OpenAL cannot play {len(self._sources):,} sounds at once (error {error:#x})")

    def render(self, samples: int) -> np.ndarray:
        block = np.empty((samples, 2), np.float32)
        self._al.alcRenderSamplesSOFT(self._device, c_void_p(block.ctypes.data), samples)
        sources, self._sources, state = self._sources, [], c_int()
        for source in sources:
            self._al.alGetSourcei(source, AL_SOURCE_STATE, byref(state))
            if state.value == AL_PLAYING:
                self._sources.append(source)
            else:
                self._al.alDeleteSources(1, byref(source))
        return block

    def release(self) -> None:
        for source in self._sources:
            self._al.alDeleteSources(1, byref(source))
        for buffer in self._buffers.values():
            self._al.alDeleteBuffers(1, byref(buffer))

    def _buffer(self, sample: Sample) -> c_uint:
        if sample not in self._buffers:
            mono = sample.audio.mean(axis=1, dtype=np.float32).tobytes()  # only mono sounds have a position
            self._al.alGenBuffers(1, byref(buffer := c_uint()))
            self._al.alBufferData(buffer, AL_FORMAT_MONO_FLOAT32, mono, len(mono), sample.sample_rate)
            self._buffers[sample] = buffer
        return self._buffers[sample]


@contextmanager
def loopback(sample_rate: int, *, hrtf: bool, limiter: bool) -> Iterator[Loopback]:
    attributes = (
        *(ALC_FORMAT_CHANNELS_SOFT, ALC_STEREO_SOFT, ALC_FORMAT_TYPE_SOFT, ALC_FLOAT_SOFT, ALC_FREQUENCY, sample_rate),
        *(ALC_MONO_SOURCES, MAX_SOURCES, ALC_HRTF_SOFT, hrtf, ALC_OUTPUT_LIMITER_SOFT, limiter, 0),
    )
    with _one_context, ExitStack() as stack:
        # On first use the library tries each of its drivers, and so would connect to a sound server even for loopback.
        with mock.patch.dict(os.environ, ALSOFT_DRIVERS="null"):
            library = _library()
            device = c_void_p(library.alcLoopbackOpenDeviceSOFT(None))
        if not device:
            raise NbscribeError("OpenAL cannot open its loopback device")
        stack.callback(library.alcCloseDevice, device)
        if not (context := c_void_p(library.alcCreateContext(device, (c_int * len(attributes))(*attributes)))):
            raise NbscribeError(f"OpenAL cannot mix stereo at {sample_rate} Hz")
        stack.callback(library.alcDestroyContext, context)
        library.alcMakeContextCurrent(context)
        stack.callback(library.alcMakeContextCurrent, None)
        library.alcGetIntegerv(device, ALC_HRTF_SOFT, 1, byref(granted := c_int()))
        if bool(granted.value) != hrtf:
            cause = "its HRTF data (libopenal-data) is missing, or its configuration file overrides this"
            raise NbscribeError(f"OpenAL does not turn HRTF {'on' if hrtf else 'off'}: {cause}")
        library.alDistanceModel(AL_LINEAR_DISTANCE_CLAMPED)
        mixer = Loopback(library, device)
        stack.callback(mixer.release)
        yield mixer
