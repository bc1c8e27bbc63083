import io
import os
import signal
import socket
import struct
import tracemalloc

import av
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from transcriber import limits
from transcriber.errors import NbscribeError, NbscribeWarning
from transcriber.formats.audio import SAMPLE_RATE, conform, encode_mp3, read_audio, write_wav
from transcriber.formats.decoders import decode

pytestmark = pytest.mark.filterwarnings("error::transcriber.errors.NbscribeWarning")


def chirp(rate, seconds=1.0):
    """Matches itself at one lag only, and fits under the lowest rate's Nyquist frequency."""
    time = np.arange(round(rate * seconds)) / rate
    return (0.5 * np.sin(2 * np.pi * (200 * time + 900 * time**2 / seconds)) * np.sin(np.pi * time / seconds)).astype(
        np.float32
    )


def error_db(audio, reference):
    length = min(len(audio), len(reference))
    return 10 * np.log10(np.sum((audio[:length] - reference[:length]) ** 2) / np.sum(reference**2) + 1e-30)


def encode(container, codec, rate, *, layout="stereo", video=False, seconds=1.0):
    file = io.BytesIO()
    with av.open(file, "w", format=container) as output:
        pictures = output.add_stream("mpeg4", rate=10, width=32, height=32) if video else None
        sound = output.add_stream(codec, rate=rate, layout=layout, bit_rate=192_000) if codec else None
        if pictures:
            output.mux([*pictures.encode(av.VideoFrame(32, 32, "yuv420p")), *pictures.encode(None)])
        if sound:
            samples = np.tile(chirp(rate, seconds), (sound.layout.nb_channels, 1))
            frame = av.AudioFrame.from_ndarray(samples, "fltp", layout)
            frame.sample_rate, frame.pts = rate, 0
            output.mux([*sound.encode(frame), *sound.encode(None)])
    return file.getvalue()


def saved(tmp_path, content, name="歌 é [1], a=b.TXT"):
    path = tmp_path / name
    path.write_bytes(content)
    return path


def sound_file(samples, rate=SAMPLE_RATE, format="WAV", subtype=None):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=format)
    return file.getvalue()


@pytest.mark.parametrize(
    ("format", "subtype", "rate", "worst_db"),
    [
        ("WAV", "PCM_U8", 8000, -30),
        ("WAV", "PCM_16", 44_100, -75),
        ("WAV", "PCM_24", 48_000, -75),
        ("WAV", "PCM_32", 192_000, -75),
        ("WAV", "FLOAT", 22_050, -75),
        ("WAVEX", "DOUBLE", 44_101, -75),
        ("RF64", "PCM_16", 44_100, -75),
        ("W64", "PCM_16", 44_100, -75),
        ("AIFF", "PCM_24", 96_000, -75),
        ("CAF", "PCM_16", 32_000, -75),
        ("FLAC", "PCM_24", 88_200, -75),
        ("OGG", "VORBIS", 48_000, -20),
        ("OGG", "OPUS", 48_000, -20),
    ],
)
def test_every_rate_and_depth_is_read_by_content_with_no_delay(tmp_path, format, subtype, rate, worst_db):
    audio = read_audio(saved(tmp_path, sound_file(chirp(rate), rate, format, subtype)))
    assert audio.dtype == np.float32 and audio.shape == (SAMPLE_RATE, 1)
    assert error_db(audio[:, 0], chirp(SAMPLE_RATE)) < worst_db


@pytest.mark.parametrize(
    ("container", "codec", "rate", "video"),
    [
        ("mp3", "libmp3lame", 44_100, False),
        ("mp3", "libmp3lame", 48_000, False),
        ("ipod", "aac", 48_000, False),
        ("ipod", "alac", 44_100, False),
        ("webm", "libopus", 48_000, False),
        ("mp4", "aac", 44_100, True),
        ("matroska", "flac", 48_000, True),
    ],
)
def test_compressed_audio_and_sound_tracks_are_read_with_no_delay(tmp_path, container, codec, rate, video):
    audio = read_audio(saved(tmp_path, encode(container, codec, rate, video=video), "misnamed.wav"))
    assert 0 <= len(audio) - SAMPLE_RATE < 2048
    assert error_db(audio[:, 0], chirp(SAMPLE_RATE)) < -20


def test_equal_channels_become_one_and_a_late_difference_keeps_both(tmp_path):
    samples = np.repeat(chirp(SAMPLE_RATE, 3)[:, None], 2, axis=1)
    assert read_audio(saved(tmp_path, sound_file(samples, subtype="FLOAT"))).shape == (len(samples), 1)
    samples[-5, 1] = 0.25
    assert np.array_equal(read_audio(saved(tmp_path, sound_file(samples, subtype="FLOAT"))), samples)


def test_nbswaves_rounding_of_the_left_channel_is_not_stereo_but_the_faintest_panning_is(data):
    path = data / "recordings/exports/jingle.wav"
    left, right = soundfile.read(path, dtype="float32")[0].T
    assert (left < right).any() and np.array_equal(read_audio(path), right[:, None])
    assert conform(np.stack([0.999 * right, right]), SAMPLE_RATE).shape[1] == 2


@pytest.mark.parametrize("channels", [3, 6, 8, 16])
def test_the_centre_of_surround_sound_goes_to_both_sides(tmp_path, channels):
    samples = np.zeros((SAMPLE_RATE, channels), np.float32)
    samples[:, 2] = chirp(SAMPLE_RATE)
    audio = read_audio(saved(tmp_path, sound_file(samples)))
    assert audio.shape == (SAMPLE_RATE, 1) and error_db(audio[:, 0], samples[:, 2] * 0.5**0.5) < -70


def test_eight_planar_channels_are_read(tmp_path):
    assert len(read_audio(saved(tmp_path, encode("ipod", "aac", 44_100, layout="7.1")))) >= SAMPLE_RATE


def test_decoding_needs_little_more_memory_than_its_result(tmp_path):
    path = saved(tmp_path, sound_file(np.ones((48_000 * 60, 2), np.int16), 48_000))
    tracemalloc.start()
    audio = read_audio(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * audio.nbytes


@pytest.mark.parametrize(
    "playlist", ["#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n", "ffconcat version 1.0\nfile {}\n"]
)
def test_a_playlist_or_an_address_is_never_followed(tmp_path, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, sound_file(chirp(SAMPLE_RATE)), "near.wav")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/far.mp3"
        for source in ("near.wav", url):
            with pytest.raises(NbscribeError, match="not an audio"):
                read_audio(saved(tmp_path, playlist.format(source).encode(), "list.m3u8"))
        with pytest.raises(NbscribeError, match="cannot read"):
            read_audio(url)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"just some words\n" * 99, "not an audio"),
        (sound_file(np.zeros(0)), "holds no audio"),
        (sound_file(np.array([0, np.nan, 0]), subtype="FLOAT"), "not finite"),
        (sound_file(np.array([0, -np.inf, 0]), subtype="FLOAT"), "not finite"),
        (sound_file(np.zeros(99), 20), "sample rate of 20 Hz"),
        (encode("mp4", None, 0, video=True), "no sound track"),
        (encode("ipod", "aac", 44_100)[:3000], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_get_one_line_with_the_name_and_the_cause(tmp_path, content, cause):
    path = saved(tmp_path, content)
    with pytest.raises(NbscribeError, match=cause) as raised:
        read_audio(path)
    assert str(raised.value).startswith(f"{path}: ") and "\n" not in str(raised.value)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.wav")
    with pytest.raises(NbscribeError, match="cannot read"):
        read_audio(tmp_path / "pipe.wav")


@pytest.mark.parametrize("format", ["WAV", "FLAC", "OGG", "mp3", "webm"])
def test_a_file_that_is_cut_off_is_read_with_a_warning(tmp_path, format):
    if codec := {"mp3": "libmp3lame", "webm": "libopus"}.get(format):
        content = encode(format, codec, 48_000, seconds=6)
    else:
        content = sound_file(chirp(SAMPLE_RATE, 6), format=format)
    with pytest.warns(NbscribeWarning, match="cut off"):
        audio = read_audio(saved(tmp_path, content[: len(content) * 3 // 4]))
    assert 2 < len(audio) / SAMPLE_RATE < 5.8


def test_a_wav_written_to_a_pipe_is_not_taken_for_cut_off(tmp_path):
    content = bytearray(sound_file(chirp(SAMPLE_RATE)))
    struct.pack_into("<I", content, 40, 0xFFFFFFFF)
    assert len(read_audio(saved(tmp_path, content))) == SAMPLE_RATE


def test_audio_over_the_limit_is_refused_from_its_header(tmp_path):
    content = bytearray(sound_file(np.zeros(999), format="FLAC"))
    struct.pack_into(">I", content, 22, (limits.MAX_AUDIO_SECONDS + 1) * SAMPLE_RATE)
    with pytest.raises(NbscribeError, match="longer than the limit"):
        read_audio(saved(tmp_path, content))


@pytest.mark.parametrize(
    "content", [sound_file(chirp(44_100, 4)), encode("mp3", "libmp3lame", 44_100)], ids=["wav", "mp3"]
)
@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError])
def test_an_interrupt_or_a_failing_disk_is_not_taken_for_the_end_of_the_file(content, fault):
    class FailingOnce(io.BytesIO):
        failed = False

        def read(self, size):
            if not self.failed and self.tell() + size > len(content) // 2:
                self.failed = True
                if fault is OSError:
                    raise OSError("Input/output error")
                signal.raise_signal(signal.SIGINT)
            return super().read(size)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(fault):
            list(decode(FailingOnce(content), "file", 99))
    finally:
        signal.signal(signal.SIGINT, handler)


def test_arrays_of_any_layout_and_type_conform():
    mono = chirp(48_000)
    pcm = np.rint(mono * 32_768).astype(np.int16)
    for samples in (mono, mono.astype(float)[None], np.stack([pcm, pcm]), np.stack([pcm, pcm], 1), mono.tolist()):
        audio = conform(samples, 48_000)
        assert audio.shape == (SAMPLE_RATE, 1) and error_db(audio[:, 0], chirp(SAMPLE_RATE)) < -75
    for samples, rate in ((np.zeros((2, 2, 2)), 44_100), (["a"], 44_100), (mono, 0), (mono, np.nan), ([], 44_100)):
        with pytest.raises(NbscribeError):
            conform(samples, rate)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(arrays(np.int16, st.tuples(st.integers(1, 50), st.integers(1, 2))))
def test_sixteen_bit_audio_survives_writing_and_reading(tmp_path_factory, pcm):
    path = tmp_path_factory.getbasetemp() / "round trip.wav"
    pcm = np.concatenate([pcm, np.array([[1, -1]])[:, : pcm.shape[1]]])  # two channels that differ
    write_wav(path, pcm / 32_768)
    assert np.array_equal(read_audio(path) * 32_768, pcm)


def test_writing_clips_rather_than_wraps(tmp_path):
    write_wav(tmp_path / "loud.wav", np.array([1.5, -1.5]))
    assert (read_audio(tmp_path / "loud.wav")[:, 0] * 32_768).tolist() == [32_767, -32_768]


def test_the_encoded_mp3_keeps_its_timing(tmp_path):
    audio = read_audio(saved(tmp_path, encode_mp3(np.array_split(chirp(SAMPLE_RATE, 2), 7), 96_000)))
    assert error_db(audio[:, 0], chirp(SAMPLE_RATE, 2)) < -20
