"""Tell notes from the small volumes that a fit spends on noise, with no setting: each song shows its own noise."""

import numpy as np

from transcriber.fitting.fit import Placements

LEAST_VOLUME = 0.005  # anything quieter would be written as 0%
# In standard errors. Noise reaches the first; sounds that differ from the pack's leave false notes up to the last.
DOUBTFUL, CLEAR, CERTAIN, BEYOND_DOUBT = 5.0, 9.0, 26.0, 45.0
FALSE_SHARE = 0.0003  # of the notes that may be false ones which slip over the threshold
# A voice is this many notes of this score, within 20% of one volume, which is at least this share of a typical one.
VOICE_NOTES, VOICED, VOICE_WIDTH, VOICE_VOLUME = 8, 16.0, 0.2, 0.06
LIKE = 0.62  # a doubtful note counts if it is this loud beside the quietest of the clear ones


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(sums, sums[-1] / 2)])


def credible(found: Placements) -> np.ndarray:
    """Which placements are notes: those that stand clear of the false ones, and those as loud as sure notes."""
    if not len(found):
        return np.zeros(0, bool)
    scores, volumes = found.z_scores, found.volumes
    typical = weighted_median(scores, volumes**2)
    clear = scores >= min(BEYOND_DOUBT, typical)
    quiet = scores[volumes < LIKE * np.quantile(volumes[clear], 0.1)]
    clear = scores >= min(_reach_of_false(quiet, FALSE_SHARE * clear.sum() + 0.1), typical)
    # The quietest clear notes do not vouch for a volume at which false ones are the rule.
    floor = LIKE * np.quantile(volumes[scores >= min(BEYOND_DOUBT, typical)], 0.02)
    return clear | ((scores > DOUBTFUL) & ((volumes > floor) | _in_a_voice(found, clear)))


def _in_a_voice(found: Placements, clear: np.ndarray) -> np.ndarray:
    """Whether many fairly sure placements share each one's volume. A quiet voice does that, and false notes spread."""
    levels = np.log(found.volumes)
    voiced = np.sort(
        levels[(found.z_scores > VOICED) & (found.volumes > VOICE_VOLUME * np.median(found.volumes[clear]))]
    )
    sharing = np.searchsorted(voiced, levels + VOICE_WIDTH) - np.searchsorted(voiced, levels - VOICE_WIDTH)
    return sharing >= max(VOICE_NOTES, 0.005 * clear.sum())


def _reach_of_false(scores: np.ndarray, allowed: float) -> float:
    """False notes thin out as a power of their score. Follow the faintest ones' decline to where few are left."""
    faint, fainter = np.count_nonzero((scores >= 6) & (scores < 9)), np.count_nonzero(scores < 6)
    decline = np.clip((faint + 0.5) / (fainter + 1.5), 0.05, 0.9)  # for each factor of 1.5
    steps = np.log(allowed / (faint + 0.5)) / np.log(decline)
    return float(np.clip(6 * 1.5**steps, CLEAR, BEYOND_DOUBT))


def surest(found: Placements) -> Placements:
    """The notes that timing can rest on: a few lost do no harm there, and a false one does."""
    if not len(found):
        return found
    least = np.clip(np.quantile(found.z_scores, 0.9) / 5, DOUBTFUL, BEYOND_DOUBT)
    return found[credible(found) & (found.z_scores > least)]
