"""Compiled inner loops. A *placement* is one sound at one onset; placements are sorted by onset.

Sound `s` is `waves[starts[s] : starts[s] + lengths[s]]`. Sums run over the samples that the signal has, so a
placement may begin before it or ring past its end.
"""

import numpy as np

from transcriber.compiled import kernel

Gram = tuple[np.ndarray, np.ndarray, np.ndarray]  # row i is `values[rows[i] : rows[i + 1]]`, from column `lows[i]` on
NO_GRAM: Gram = np.zeros(0, np.float32), np.zeros(1, np.int64), np.zeros(0, np.int64)

MOST_SWEEPS = 300  # only crowds of false notes need more, and the next solve goes on where this one stops
CACHE_BITS = 21
_KEY_BITS = CACHE_BITS + 32
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # odd, so that multiplying by it loses no bit of a key


@kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = np.float32(0)
    for index in range(len(first)):
        total += first[index] * second[index]
    return float(total)


@kernel
def add_scaled(target: np.ndarray, source: np.ndarray, scale: float) -> None:
    factor = np.float32(scale)
    for index in range(len(target)):
        target[index] += factor * source[index]


@kernel
def overlap(signal: np.ndarray, wave: np.ndarray, onset: int) -> tuple[np.ndarray, np.ndarray]:
    """The parts of `signal`, and of `wave` placed at `onset`, that lie on each other."""
    first = max(onset, 0)
    count = max(min(onset + len(wave), len(signal)) - first, 0)
    return signal[first : first + count], wave[first - onset : first - onset + count]


@kernel
def correlate(
    signal: np.ndarray, waves: np.ndarray, starts: np.ndarray, lengths: np.ndarray, onsets: np.ndarray
) -> np.ndarray:
    """The inner product of the signal with each placement; `starts` and `lengths` are by placement."""
    out = np.empty(len(onsets))
    for i in range(len(onsets)):
        part, wave = overlap(signal, waves[starts[i] : starts[i] + lengths[i]], onsets[i])
        out[i] = dot(part, wave)
    return out


@kernel
def mix(
    signal: np.ndarray,
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    onsets: np.ndarray,
    volumes: np.ndarray,
) -> None:
    """Add each placement to the signal."""
    for i in range(len(onsets)):
        if volumes[i] != 0:
            part, wave = overlap(signal, waves[starts[i] : starts[i] + lengths[i]], onsets[i])
            add_scaled(part, wave, volumes[i])


@kernel
def noise_under(
    residual: np.ndarray, waves: np.ndarray, starts: np.ndarray, lengths: np.ndarray, onsets: np.ndarray
) -> np.ndarray:
    """Σ (residual · wave)² for each placement: the variance of its correlation with noise like the residual."""
    out = np.empty(len(onsets))
    for i in range(len(onsets)):
        part, wave = overlap(residual, waves[starts[i] : starts[i] + lengths[i]], onsets[i])
        total = np.float32(0)
        for index in range(len(part)):
            total += (part[index] * wave[index]) ** 2
        out[i] = total
    return out


@kernel
def gram_entry(
    waves: np.ndarray, starts: np.ndarray, lengths: np.ndarray, cache: np.ndarray, first: int, second: int, lag: int
) -> float:
    """The inner product of sound `first` with sound `second` started `lag` ≥ 0 samples later.

    A cache slot holds the rest of its key and the value in one word, so threads share it without a lock.
    """
    key = (np.uint64((first << 38 | second << 23 | lag) + 1) * _SCRAMBLE) & np.uint64((1 << _KEY_BITS) - 1)
    slot, tag = key >> np.uint64(32), key & np.uint64(0xFFFFFFFF)
    word = cache[slot]
    if word != 0 and word >> np.uint64(32) == tag:
        return float(np.uint32(word & np.uint64(0xFFFFFFFF)).view(np.float32))
    count = min(lengths[first] - lag, lengths[second])
    begin = starts[first] + lag
    value = np.float32(dot(waves[begin : begin + count], waves[starts[second] : starts[second] + count]))
    cache[slot] = tag << np.uint64(32) | np.uint64(np.float32(value).view(np.uint32))
    return float(value)


@kernel
def banded_gram(
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    cache: np.ndarray,
    onsets: np.ndarray,
    sounds: np.ndarray,
    size: int,
    earlier: Gram,
    places: np.ndarray,
) -> Gram:
    """The placements' Gram matrix. Placement i was row `places[i]` of the `earlier` matrix, or is new if that is -1."""
    count = len(onsets)
    old_values, old_rows, old_lows = earlier
    ends = onsets + lengths[sounds]
    highs = np.searchsorted(onsets, ends)
    lows = np.empty(count, np.int64)
    rows = np.zeros(count + 1, np.int64)
    low = 0
    for i in range(count):
        while ends[low] <= onsets[i]:
            low += 1
        lows[i] = low
        rows[i + 1] = rows[i] + highs[i] - low
    values = np.zeros(rows[count], np.float32)
    for i in range(count):
        for j in range(i, highs[i]):
            first, last = max(onsets[j], 0), min(ends[i], ends[j], size)
            if places[i] >= 0 and places[j] >= 0:
                value = old_values[old_rows[places[i]] + places[j] - old_lows[places[i]]]
            elif first == onsets[j] and last < size:
                value = gram_entry(waves, starts, lengths, cache, sounds[i], sounds[j], onsets[j] - onsets[i])
            elif first < last:
                a, b = starts[sounds[i]] - onsets[i], starts[sounds[j]] - onsets[j]
                value = dot(waves[a + first : a + last], waves[b + first : b + last])
            else:
                continue
            values[rows[i] + j - lows[i]] = value
            values[rows[j] + i - lows[j]] = value
    return values, rows, lows


@kernel
def descend(
    values: np.ndarray, rows: np.ndarray, lows: np.ndarray, targets: np.ndarray, volumes: np.ndarray, step: float
) -> None:
    """Non-negative least squares by coordinate descent, in place, until no volume would move by `step`."""
    count = len(volumes)
    gradient = targets.astype(np.float32)
    inverses = np.empty(count)
    for i in range(count):
        row = values[rows[i] : rows[i + 1]]
        inverses[i] = 1 / max(row[i - lows[i]], 1e-30)
        if volumes[i] != 0:
            add_scaled(gradient[lows[i] : lows[i] + len(row)], row, -volumes[i])
    for _ in range(MOST_SWEEPS):
        moved = False
        for i in range(count):
            # Overshooting by 40% cuts the sweeps that sounds much alike need to a third.
            change = max(1.4 * gradient[i] * inverses[i], -volumes[i])
            if abs(change) > step or (change == -volumes[i] and change != 0):
                moved = moved or abs(change) > step
                volumes[i] += change
                row = values[rows[i] : rows[i + 1]]
                add_scaled(gradient[lows[i] : lows[i] + len(row)], row, -change)
        if not moved:
            break


@kernel
def own_shares(values: np.ndarray, rows: np.ndarray, lows: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """The share of each placement's energy that the most similar louder placement could not stand in for."""
    count = len(volumes)
    energies = np.empty(count)
    for i in range(count):
        energies[i] = max(values[rows[i] + i - lows[i]], 1e-30)
    strengths = volumes * volumes * energies
    shares = np.empty(count)
    for i in range(count):
        most = 0.0
        for j in range(lows[i], lows[i] + rows[i + 1] - rows[i]):
            if strengths[j] > strengths[i]:
                most = max(most, values[rows[i] + j - lows[i]] ** 2 / energies[j])
        shares[i] = max(1 - most / energies[i], 1e-6)
    return shares


@kernel
def windows_at(signal: np.ndarray, onsets: np.ndarray, size: int) -> np.ndarray:
    """`size` samples from each onset, with silence outside the signal: (onsets, size)."""
    out = np.zeros((len(onsets), size), np.float32)
    for i in range(len(onsets)):
        part, window = overlap(signal, out[i], onsets[i])
        add_scaled(window, part, 1.0)
    return out


@kernel
def energies_at(signal: np.ndarray, onsets: np.ndarray, size: int) -> np.ndarray:
    out = np.empty(len(onsets))
    for i in range(len(onsets)):
        part = signal[max(onsets[i], 0) : max(onsets[i], 0) + size]
        out[i] = dot(part, part)
    return out


@kernel
def match(signal: np.ndarray, wave: np.ndarray, onset: int) -> float:
    part, placed = overlap(signal, wave, onset)
    return dot(part, placed)


@kernel
def climb(signal: np.ndarray, wave: np.ndarray, onset: int, stride: int) -> tuple[int, float]:
    """The onset near this one at which the wave's correlation with the signal peaks, and that correlation."""
    best = match(signal, wave, onset)
    while stride:
        for direction in (stride, -stride):
            for _ in range(64):
                score = match(signal, wave, onset + direction)
                if score <= best:
                    break
                onset, best = onset + direction, score
        stride //= 2
    return onset, best
