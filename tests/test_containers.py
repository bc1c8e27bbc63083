"""Files with lost packets, joins, wrong sizes and stray bytes, in each container that can have the fault."""

import io
import random
import struct
from itertools import pairwise

import av
import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st
from test_audio import chirp, error_db, saved, sound_file

from transcriber import limits
from transcriber.errors import NbscribeError, NbscribeWarning
from transcriber.formats import ffmpeg
from transcriber.formats.audio import SAMPLE_RATE, list_tracks, read_audio, read_part
from transcriber.formats.timeline import BLOCK_SAMPLES, WHOLE, Cursor, Frame, Part, in_long_blocks, placed

SECONDS = 6
CHIRP = chirp(SAMPLE_RATE, SECONDS)
STAMPED = ["matroska aac", "matroska flac", "webm libopus", "mp4 aac", "mpegts aac", "flv aac", "mov pcm_s16le"]
BARE = ["mp3 libmp3lame", "adts aac"]
PLAIN = ["WAV", "RF64", "W64", "AIFF", "CAF", "AU", "FLAC", "OGG"]


def mux(kind, *tracks, video=False, change=lambda packet: packet, default=None, **options):
    """Mono tracks at 44.1 kHz in a container. `change` may alter each packet of sound, or return None to lose it."""
    if kind in PLAIN:
        return sound_file(tracks[0], format=kind)
    container, codec = kind.split()
    file = io.BytesIO()
    with av.open(file, "w", format=container, options=options) as output:
        rate = 48_000 if codec == "libopus" else SAMPLE_RATE
        streams = [output.add_stream(codec, rate=rate, layout="mono", bit_rate=128_000) for _ in tracks]
        if default:
            streams[default - 1].disposition = av.stream.Disposition.default
        settings = video if isinstance(video, dict) else {"rate": 10}
        pictures = output.add_stream("mpeg4", width=32, height=32, **settings) if video else None
        packets = []
        for stream, samples in zip(streams, tracks):
            for start in range(0, len(samples), 2048):
                frame = av.AudioFrame.from_ndarray(samples[None, start : start + 2048].astype("f4"), "fltp", "mono")
                frame.sample_rate, frame.pts = SAMPLE_RATE, start
                packets += stream.encode(frame)
            packets += stream.encode(None)
        packets = [packet for packet in packets if change(packet) is not None]
        for index in range(settings["rate"] * len(tracks[0]) // SAMPLE_RATE if pictures else 0):
            picture = av.VideoFrame.from_ndarray(np.zeros((48, 32), np.uint8), "yuv420p")
            picture.pts = index
            packets += pictures.encode(picture)
        packets += pictures.encode(None) if pictures else []
        output.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base if packet.size else 1e9))
    return file.getvalue()


def losing(start, end):
    return lambda packet: None if start <= packet.pts * packet.time_base < end else packet


def read(tmp_path, content, part=WHOLE):
    return read_part(saved(tmp_path, bytes(content)), part)


def assert_same_but_for_one_gap(damaged, whole, longest):
    ((start, end),) = damaged.gaps
    assert 0 < end - start < longest and f"{end - start:.2f} s at 0:0{start:.1f}" in damaged.warnings[0]
    before, after = slice(round((start - 0.1) * SAMPLE_RATE)), slice(round((end + 0.2) * SAMPLE_RATE), None)
    assert error_db(damaged.audio[before], whole.audio[before]) < -30
    assert error_db(damaged.audio[after], whole.audio[after]) < -30
    assert abs(len(damaged.audio) - len(whole.audio)) < 2400 and len(damaged.warnings) == 1


@pytest.mark.parametrize("kind", STAMPED + BARE + PLAIN + ["ogg libopus", "avi libmp3lame", "asf wmav2", "ac3 ac3"])
def test_a_sound_file_has_no_gap_and_no_warning(tmp_path, kind):
    decoded = read(tmp_path, mux(kind, CHIRP))
    assert decoded.gaps == decoded.warnings == decoded.remarks == () and abs(len(decoded.audio) - len(CHIRP)) < 4096


@pytest.mark.parametrize("kind", STAMPED[:-1])
@pytest.mark.parametrize("seconds", [0.11, 0.3])
def test_lost_packets_leave_a_gap_and_not_a_shift(tmp_path, kind, seconds):
    damaged = read(tmp_path, mux(kind, CHIRP, change=losing(2.5, 2.5 + seconds)))
    assert_same_but_for_one_gap(damaged, read(tmp_path, mux(kind, CHIRP)), seconds + 0.12)


@pytest.mark.parametrize("kind", ["OGG", "ogg libopus", "FLAC", "matroska aac", "mpegts aac", *BARE[:1]])
@pytest.mark.parametrize("fault", ["overwritten", "removed"])
def test_damaged_bytes_leave_a_gap_or_a_warning(tmp_path, kind, fault):
    noisy = CHIRP + np.random.default_rng(0).normal(0, 0.003, len(CHIRP))  # for pages of ordinary length
    content = mux(kind, noisy, cluster_time_limit="500")
    at = len(content) * 2 // 5
    damaged = read(tmp_path, content[:at] + (bytes(3000) if fault == "overwritten" else b"") + content[at + 3000 :])
    if (kind, fault) == ("mp3 libmp3lame", "removed"):  # nothing says where
        assert "lacks frames: 0.21 s" in damaged.warnings[0]  # 3,000 bytes touch 8 frames
    else:
        assert_same_but_for_one_gap(damaged, read(tmp_path, content), 2.2)


@pytest.mark.parametrize("kind", [*STAMPED[:5], *BARE, "ogg libopus", *PLAIN[:5], *PLAIN[6:]])
def test_files_joined_end_to_end_are_read_whole(tmp_path, kind):
    halves = [mux(kind, half) for half in np.split(CHIRP, 2)]
    first, second = (read(tmp_path, half).audio for half in halves)
    joined = read(tmp_path, b"".join(halves))
    assert joined.gaps == joined.warnings == () and len(joined.audio) == len(first) + len(second)
    assert error_db(joined.audio[len(first) :][4096:], second[4096:]) < -30


def test_a_chain_may_change_its_codec_and_rate_and_an_unreadable_link_is_named(tmp_path):
    links = [sound_file(chirp(22_050), 22_050, "OGG"), mux("ogg libopus", chirp(SAMPLE_RATE))]
    headless = links[0][58:]
    decoded = read(tmp_path, b"".join(links))
    assert not decoded.warnings and error_db(decoded.audio[:, 0], np.tile(chirp(SAMPLE_RATE), 2)) < -20
    assert read(tmp_path, links[1] + headless).warnings


SIZE_FIELDS = {  # what precedes the size of the samples, and its format
    "WAV": (b"data", 4, "<I"),
    "RF64": (b"ds64", 16, "<Q"),
    "W64": (b"data", 16, "<Q"),
    "AIFF": (b"SSND", 4, ">I"),
    "CAF": (b"data", 4, ">q"),
    "AU": (b".snd", 8, ">I"),
    "FLAC": (b"fLaC", 22, ">I"),
    "mp3 libmp3lame": (b"Info", 8, ">I"),
}


@pytest.mark.parametrize("kind", SIZE_FIELDS)
@pytest.mark.parametrize("share", [0, 1 / 3])
def test_a_header_that_states_too_little_or_nothing_is_not_believed(tmp_path, kind, share):
    content = bytearray(mux(kind, CHIRP))
    whole = read(tmp_path, content)
    name, distance, form = SIZE_FIELDS[kind]
    at = content.index(name) + distance
    struct.pack_into(form, content, at, int(struct.unpack_from(form, content, at)[0] * share) // 4 * 4)
    decoded = read(tmp_path, content)
    assert not decoded.warnings and np.array_equal(decoded.audio, whole.audio)


@pytest.mark.parametrize("sizes", [True, False])
def test_tags_after_the_samples_are_not_read_as_audio(tmp_path, sizes):
    content = bytearray(mux("WAV", CHIRP) + b"LIST" + struct.pack("<I", 4000) + b"INFO" * 1000)
    if not sizes:
        content[4:8] = content[40:44] = bytes(4)
    assert len(read(tmp_path, content).audio) == len(CHIRP)


@pytest.mark.parametrize("kind", [*BARE, "OGG", "ogg libopus"])
@pytest.mark.parametrize("count", [1, 26, 20_000])
def test_stray_bytes_between_frames_cost_no_audio(tmp_path, kind, count):
    content = mux(kind, CHIRP)
    if kind in BARE:
        with av.open(io.BytesIO(content)) as container:
            at = [packet.pos for packet in container.demux()][100]
    else:
        at = content.index(b"OggS", len(content) // 2)
    decoded = read(tmp_path, content[:at] + random.Random(count).randbytes(count) + content[at:])
    assert not decoded.gaps and np.array_equal(decoded.audio, read(tmp_path, content).audio)
    assert bool(decoded.warnings) == (kind == "adts aac")  # which has no count to show that nothing is missing


@pytest.mark.parametrize("kind", ["matroska aac", "ogg libopus", "W64", "CAF"])
def test_a_video_or_any_other_file_that_is_cut_off_says_so(tmp_path, kind):
    content = mux(kind, CHIRP, video=kind.startswith("matroska"))
    assert "cut off" in read(tmp_path, content[: len(content) * 2 // 3]).warnings[0]


def test_sound_that_starts_after_the_picture_keeps_the_files_time(tmp_path):
    decoded = read(tmp_path, mux("matroska flac", CHIRP, video=True, change=shifted_by(1)))
    assert not decoded.warnings and error_db(decoded.audio[SAMPLE_RATE:, 0], CHIRP) < -60


def shifted_by(seconds):
    def shift(packet):
        packet.pts = packet.dts = packet.pts + round(seconds / packet.time_base)
        return packet

    return shift


@pytest.mark.parametrize("start", [0.51, 1, 3.5])
@pytest.mark.parametrize(
    ("kind", "shift", "options"),
    [
        ("mp4 aac", -1.3, {}),  # trimmed without encoding again: the packets before the cut stay, as pre-roll
        ("mp4 aac", -0.3, {}),
        ("mov aac", -1.3, {}),
        ("mp4 aac", 0.05, {}),
        ("mp4 aac", 1.5, {}),
        ("mp4 aac", 1.5, {"movflags": "frag_keyframe+empty_moov"}),
        ("matroska flac", 0.05, {}),
        ("matroska flac", 1.5, {}),
        ("mpegts aac", 1.5, {}),
        ("mp4 aac", 0, {"movflags": "frag_keyframe+empty_moov"}),
        ("mp4 aac", 0.07, {"movflags": "frag_keyframe+empty_moov"}),
    ],
)
def test_a_part_keeps_the_files_time_where_sound_and_picture_start_apart(tmp_path, kind, shift, options, start):
    content = mux(kind, CHIRP, video=True, change=shifted_by(shift), **options)
    whole, part = read(tmp_path, content), read(tmp_path, content, Part(None, start))
    expected = whole.audio[round(start * SAMPLE_RATE) :, 0]
    assert whole.warnings == part.warnings == whole.gaps == part.gaps == ()
    slack = 45 if kind.startswith("matroska") else 1  # it stamps whole milliseconds
    assert abs(len(part.audio) - len(expected)) <= slack
    assert min(error_db(part.audio[200 + lag :, 0], expected[200:-200]) for lag in range(-slack, slack + 1)) < -20
    if shift and not kind.startswith("mpegts"):  # which has no way to hide the encoder's delay
        second = whole.audio[round((2 + shift) * SAMPLE_RATE) :, 0][:SAMPLE_RATE]
        lag = scipy.signal.correlate(CHIRP, second, "valid").argmax() / SAMPLE_RATE
        assert lag == pytest.approx(2, abs=0.025 if options else 0.002)  # nor has a fragmented MP4


@pytest.mark.parametrize("frames_per_second", [10, 30, 60])
def test_an_intact_fragmented_video_with_b_frames_is_not_called_damaged(tmp_path, frames_per_second):
    pictures = {"rate": frames_per_second, "options": {"bf": "2"}}
    content = mux("mp4 aac", CHIRP, video=pictures, movflags="frag_keyframe+empty_moov")
    assert read(tmp_path, content).warnings == read(tmp_path, content, Part(None, 2)).warnings == ()
    assert read(tmp_path, content[: len(content) * 2 // 3]).warnings


def test_a_tag_that_is_not_utf8_does_not_matter(tmp_path):
    content = mux("matroska flac", CHIRP)
    assert len(read(tmp_path, content.replace(b"Lavf", b"L\xe9\xffv")).audio) == len(CHIRP)


def frames_at(stamps):
    return [Frame(np.ones((1000, 1), np.float32), 50_000, stamp, 0.001) for stamp in stamps]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sets(st.integers(1, 198), max_size=30), st.floats(0, 0.001))
def test_any_lost_frames_are_put_back_to_the_sample_from_rounded_stamps(lost, phase):
    cursor = Cursor()
    stamps = [round(0.02 * index + phase, 3) for index in range(200) if index not in lost]
    audio = np.concatenate([samples for samples, _ in placed(frames_at(stamps), cursor)])
    assert np.array_equal(audio.reshape(200, 1000).mean(axis=1), [index not in lost for index in range(200)])
    assert sum(end - start for start, end in cursor.gaps) == pytest.approx(0.02 * len(lost))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("clock", ["jitter", "drift", "one wild stamp", "restart"])
def test_stamps_from_a_poor_clock_make_no_gap(clock, seed):
    index, cursor = np.arange(1000), Cursor()
    errors = {
        "jitter": np.random.default_rng(seed).uniform(0, 0.03, 1000) * (index > 0),
        "drift": 0.0001 * index,
        "one wild stamp": 50.0 * (index == 100 + seed),
        "restart": -2.0 * (index >= 100 + seed),
    }[clock]
    assert sum(len(samples) for samples, _ in placed(frames_at(0.02 * index + errors), cursor)) == 1000 * 1000
    assert not cursor.warnings


@pytest.mark.parametrize("kind", STAMPED + BARE + PLAIN + ["ogg libopus"])
@pytest.mark.parametrize(("start", "end"), [(0.2, 1), (2.5, 4.25), (5.5, 99)])
def test_a_part_is_that_part_of_the_whole(tmp_path, kind, start, end):
    content = mux(kind, CHIRP)
    expected = read(tmp_path, content).audio[round(start * SAMPLE_RATE) : round(end * SAMPLE_RATE), 0]
    decoded = read(tmp_path, content, Part(None, start, end))
    slack = 45 if kind.split()[0] in ("matroska", "webm", "flv") else 1  # these stamp whole milliseconds
    assert not decoded.warnings and abs(len(decoded.audio) - len(expected)) <= slack
    middle = expected[200:-200]
    assert min(error_db(decoded.audio[200 + lag :, 0], middle) for lag in range(-slack, slack + 1)) < -20


@pytest.mark.parametrize("kind", ["OGG", "mp3 libmp3lame", "mp4 aac", "mpegts aac"])
def test_a_part_is_found_in_joined_files(tmp_path, kind):
    content = b"".join(mux(kind, half) for half in np.split(CHIRP, 2))
    expected = read(tmp_path, content).audio[4 * SAMPLE_RATE : 5 * SAMPLE_RATE]
    assert error_db(read(tmp_path, content, Part(None, 4, 5)).audio, expected) < -30


def test_only_the_part_is_decoded_and_only_it_counts_towards_the_limit(tmp_path, monkeypatch):
    decoded, convert = [], ffmpeg._frame_to_samples
    monkeypatch.setattr(ffmpeg, "_frame_to_samples", lambda frame: decoded.append(frame.time) or convert(frame))
    monkeypatch.setattr(limits, "MAX_AUDIO_SECONDS", 2)
    content = mux("mp4 aac", CHIRP)
    assert len(read(tmp_path, content, Part(None, 3, 4)).audio) == SAMPLE_RATE
    assert 2.4 < min(decoded) < max(decoded) < 4.5
    with pytest.raises(NbscribeError, match="longer than the limit"):
        read(tmp_path, content)


def test_a_part_names_only_the_damage_that_it_holds(tmp_path):
    content = mux("matroska aac", CHIRP, change=losing(2, 4))
    assert not read(tmp_path, content, Part(None, 0, 1.5)).warnings + read(tmp_path, content, Part(None, 5)).warnings
    inside = read(tmp_path, content, Part(None, 3, 5))
    assert inside.gaps == (pytest.approx((3, 4), abs=0.05),) and len(inside.audio) == 2 * SAMPLE_RATE


@pytest.mark.parametrize("kind", ["matroska aac", "mp4 aac", "mpegts aac", "ogg libopus"])
def test_each_sound_track_can_be_read_and_one_that_is_left_out_is_named(tmp_path, kind):
    path = saved(tmp_path, mux(kind, CHIRP, CHIRP / 4))
    first, second = (read_part(path, Part(track)).audio for track in list_tracks(path))
    assert second.std() / first.std() == pytest.approx(0.25, abs=0.01)
    with pytest.warns(NbscribeWarning, match="first of its 2 sound tracks"):
        assert np.array_equal(read_audio(path), first)
    with pytest.raises(NbscribeError, match="has 2 sound tracks, so there is no track 3"):
        read_part(path, Part(3))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 50_000), st.integers(1, 2), st.sampled_from([44_100, 48_000])), max_size=8))
def test_joining_blocks_keeps_each_sample_with_its_rate_and_channels(shapes):
    def listed(blocks):
        return [(value, samples.shape[1], rate) for samples, rate in blocks for value in samples.ravel().tolist()]

    rng = np.random.default_rng(0)
    blocks = [(rng.random((channels, count), np.float32).T, rate) for count, channels, rate in shapes]
    joined = list(in_long_blocks(blocks))
    assert listed(joined) == listed(blocks)
    for (samples, rate), (following, next_rate) in pairwise(joined):
        assert len(samples) >= BLOCK_SAMPLES or (rate, samples.shape[1]) != (next_rate, following.shape[1])
