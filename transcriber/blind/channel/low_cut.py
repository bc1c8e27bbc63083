"""A recording with its bass cut off, as by a small loudspeaker or a microphone's filter.

Such a filter turns the phase by whole cycles, so other sounds match better than those that were played, and no small
step of the equaliser leads there. Butterworth's filters are few enough to try them all on the sounds' beginnings.
"""

from collections.abc import Iterator

import numpy as np

from transcriber.blind.effect import IN_TUNE, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.phase import VOTERS, attacks_at
from transcriber.fitting import cells
from transcriber.fitting.bank import SHORT, Bank
from transcriber.fitting.filters import LowCut
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song.instruments import GAME_KEYS

CORNERS, ORDERS = 50 * 2 ** np.arange(0, 4.1, 0.5), (1, 2, 4, 6, 8)
FINER = 2 ** np.linspace(-0.25, 0.25, 13)
HERTZ = np.arange(0, 1200, SAMPLE_RATE / STEP / SHORT)  # the treble matches under any cut, and would outvote the rest
BETTER = 1.1  # times the sounds' match with no cut, that chance does not reach


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if model.room is not None or model.learnt or not fit.leaves_music((1 - IN_TUNE) / 3):
        return
    attacks = _Attacks(fit, (fit.model.but(low_cut=None) if model.low_cut else fit.model).bank(SHORT))
    plain = max(attacks.match(sign * np.ones(len(HERTZ))) for sign in (1, -1))  # half a cycle is the polarity's

    def match_under(cut: LowCut) -> float:
        return attacks.match(cut.at(HERTZ))

    rough = [max((LowCut(corner, order) for corner in CORNERS.tolist()), key=match_under) for order in ORDERS]
    if max(map(match_under, rough)) > BETTER * plain:
        fine = (LowCut(cut.hertz * factor, cut.order) for cut in rough for factor in FINER.tolist())
        yield model.changed("low cut", 2, low_cut=max(fine, key=match_under))


class _Attacks:
    """The loudest of a fit's audio, and the game's sounds, as spectra at `HERTZ`."""

    def __init__(self, fit: Explanation, bank: Bank) -> None:
        rows = []
        for block in fit.blocks:
            loudest = np.argsort(-attacks_at(block.fit.audio, block.onsets))[: VOTERS // len(fit.blocks)]
            rows.append(bank.windows_at(block.fit.audio, block.onsets[loudest]))
        heard = np.vstack(rows).view(np.complex64)[:, : len(HERTZ)]
        self.heard = heard / (np.linalg.norm(heard, axis=1, keepdims=True) + np.float32(1e-30))
        self.sounds = bank.spectra[[sound.key in GAME_KEYS for sound in bank.sounds], : len(HERTZ)]
        self.powers = cells.power_of(self.sounds)

    def match(self, response: np.ndarray) -> float:
        """The sum of the shares that the best sound explains of each, through this response."""
        response = response.astype(np.complex64)
        products = (self.heard * response.conj()).view(np.float32) @ self.sounds.view(np.float32).T
        norms = np.sqrt(self.powers @ cells.power_of(response) + np.float32(1e-30))
        return float(np.sum((products / norms).max(axis=1, initial=0) ** 2))


def describe(model: RecordingModel) -> str:
    return f"{6 * cut.order} dB an octave under {cut.hertz:.0f} Hz" if (cut := model.low_cut) else "none"


EFFECT = Effect("low cut", "colouring", propose, describe, keeps_notes=False, scope=Scope.SKETCH)
