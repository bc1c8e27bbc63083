import numpy as np
import pytest
from scipy.signal import correlate

from evaluation.channels.aac import Aac
from evaluation.channels.base import transmit
from evaluation.channels.clipping import Clipping
from evaluation.channels.drift import Drift
from evaluation.channels.eq import Equaliser
from evaluation.channels.gain import Gain
from evaluation.channels.game_jitter import GameJitter
from evaluation.channels.high_pass import HighPass
from evaluation.channels.limiter import Limiter
from evaluation.channels.low_pass import LowPass
from evaluation.channels.mp3 import Mp3
from evaluation.channels.noise import Noise
from evaluation.channels.note_block_tool import NoteBlockTool
from evaluation.channels.old_studio import OldStudio
from evaluation.channels.opus import Opus
from evaluation.channels.polarity import Polarity
from evaluation.channels.resample import Resample
from evaluation.channels.silence import Silence
from evaluation.channels.vorbis import Vorbis
from transcriber.errors import NbscribeError
from transcriber.song import Note, Song
from transcriber.sounds.pack import Pack, Sample

RATE = 44_100
TIME = np.arange(4000) / RATE
BURST = np.random.default_rng(0).standard_normal(4000) * np.exp(-TIME * 60) * 0.1
WAVES = (np.convolve(BURST, np.hanning(9) / 2, "same"), 0.5 * np.sin(2 * np.pi * 1000 * TIME), np.eye(1, 50)[0] / 4)
PACK = Pack("test", {index: Sample(wave.astype(np.float32)[:, None], RATE) for index, wave in enumerate(WAVES)})
SONG = Song(tuple(Note(tick, 0, 0, 40 + tick) for tick in range(10)), 7.0)
CLICKS = Song(tuple(Note(tick, layer, 2, 45) for tick in range(40) for layer in range(2)), 7.0)


def heard(*channels, song=SONG, seed=0):
    return transmit(song, PACK, channels, seed=seed)


def snr_db(audio):
    clean = heard().audio[: len(audio), 0]
    return 10 * np.log10(np.sum(clean**2) / np.sum((audio[: len(clean), 0] - clean) ** 2))


@pytest.mark.parametrize("codec", [Mp3, Aac, Opus, Vorbis])
def test_a_codec_keeps_the_timing_and_loses_more_at_a_lower_bitrate(codec):
    low, high = (heard(Resample(), codec(bitrate)).audio for bitrate in (64, 192))
    clean = heard().audio[:, 0]
    assert np.argmax(correlate(high[:, 0], clean)) == len(clean) - 1
    assert 5 < snr_db(low) < snr_db(high) < 80


def test_a_chain_keeps_track_of_offset_gain_and_speed():
    signal = heard(Silence(0.5), Gain(-6), Polarity(), Drift(10_000), Resample(), song=CLICKS)
    last = np.argmin(signal.audio[-3000:, 0]) + len(signal.audio) - 3000
    assert last == pytest.approx((signal.offset_seconds + 39 / 7 / signal.speed) * RATE, abs=2)
    assert signal.gain == pytest.approx(-0.501, abs=0.001)


def test_noise_has_its_level_and_follows_the_seed():
    assert snr_db(heard(Noise(20)).audio) == pytest.approx(20, abs=0.2)
    assert np.array_equal(heard(Noise()).audio, heard(Noise()).audio)
    assert not np.array_equal(heard(Noise()).audio, heard(Noise(), seed=1).audio)


def test_clipping_flattens_peaks_and_a_limiter_does_not():
    clipped, limited = heard(Clipping(6)), heard(Limiter(6))
    assert clipped.gain * heard().peak == pytest.approx(2, abs=0.01)
    assert clipped.peak == 1 and limited.peak == pytest.approx(1, abs=0.01)
    assert np.sum(np.abs(clipped.audio) > 0.999) > 10 * np.sum(np.abs(limited.audio) > 0.999)


def test_filters_have_their_response():
    def gain_db(channel, hertz):
        one = Song((Note(0, 0, 2, 45), Note(9, 0, 2, 45, 0)), 10.0)
        spectra = [np.abs(np.fft.rfft(heard(*chain, song=one).audio[:, 0], RATE)) for chain in ([channel], [])]
        return 20 * np.log10(spectra[0][hertz] / spectra[1][hertz])

    assert [gain_db(LowPass(5000), hertz) for hertz in (100, 5000)] == pytest.approx([0, -3], abs=0.1)
    assert [gain_db(HighPass(200), hertz) for hertz in (100, 200, 5000)] == pytest.approx([-24.1, -3, 0], abs=0.1)
    assert [gain_db(Equaliser(6, -6), hertz) for hertz in (10, 20_000)] == pytest.approx([6, -6], abs=0.1)


@pytest.mark.parametrize(("per_note", "onsets"), [(False, 40), (True, 80)])
def test_game_jitter_moves_whole_ticks_or_single_notes(per_note, onsets):
    signal = heard(GameJitter(15, per_note), song=CLICKS)
    ticks = (np.flatnonzero(signal.audio[:, 0]) / RATE - signal.offset_seconds) * 7
    assert len(ticks) == onsets
    assert 12 < np.abs(ticks - np.rint(ticks)).max() / 7 * 1000 < 15.1


def test_old_studio_plays_the_top_key_twenty_cents_sharp():
    audio = heard(OldStudio(), song=Song((Note(0, 0, 1, 57),), 10.0)).audio[:, 0]
    hertz = np.argmax(np.abs(np.fft.rfft(audio, RATE)))
    assert 1200 * np.log2(hertz / 2000) == pytest.approx(21, abs=1)


def test_note_block_tool_rounds_each_tick_up_and_pans_by_cosine():
    assert heard(NoteBlockTool()).speed == pytest.approx(48_000 / 7 / 6858)
    left, right = heard(NoteBlockTool(), song=Song((Note(0, 0, 1, 45, panning=50),), 10.0)).audio.std(axis=0)
    assert right / left == pytest.approx(np.tan(3 * np.pi / 8), rel=1e-3)


def test_an_exporter_must_come_first():
    with pytest.raises(NbscribeError, match="first channel"):
        heard(Gain(), OldStudio())
