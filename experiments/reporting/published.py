"""Published figures.

Bálint Vértesaljai, Note Block hangminták felismerése zenefájlban, BSc thesis, Budapest University of Technology and
Economics, 2024. Marek Čermák, Automatic recognition of musical notation from audio data, Charles University, 2020.
"""

from evaluation.scoring.metrics import Score


def _score(silence_error: float, volume_error: float, notes: int, hits: int, false: int) -> Score:
    return Score(hits, false, notes - hits, silence_error=silence_error, volume_error=volume_error)


CORPUS = _score(947_530.26, 15_130.34, 631_469, 611_291, 119_846)
TABLE_1 = {  # by what became of the bass drum, and start volume
    ("left out", 0.5): _score(792.86, 0.76, 2141, 2137, 2),
    ("fitted", 0.0): _score(792.86, 14.98, 2141, 2139, 60),
    ("fitted", 0.5): _score(792.86, 7.58, 2141, 2139, 78),
    ("fitted and scored", 0.0): _score(860.70, 64.46, 2565, 2499, 238),
    ("fitted and scored", 0.5): _score(860.70, 56.72, 2565, 2499, 287),
}
TABLE_2 = {  # by song number and solver
    ("001", "nelder_mead"): _score(722.56, 100.86, 1039, 1022, 438),
    ("001", "sd"): _score(722.56, 0.01, 1039, 1039, 0),
    ("007", "nelder_mead"): _score(3020.00, 508.64, 1344, 1326, 1423),
    ("007", "sd"): _score(3020.00, 0.30, 1344, 1344, 0),
    ("026", "nelder_mead"): _score(1357.60, 317.97, 1372, 1347, 1376),
    ("026", "sd"): _score(1357.60, 3.67, 1372, 1369, 2),
}
TABLE_3 = {  # by solver, iterations and start volume
    ("sd", 80, 0.5): _score(6952.48, 382.26, 4600, 4600, 6068),
    ("sd", 120, 0.5): _score(6952.48, 60.53, 4600, 4600, 864),
    ("ncg", 120, 0.5): _score(6952.48, 60.00, 4600, 4600, 859),
    ("sd", 120, 0.0): _score(6952.48, 65.74, 4600, 4600, 494),
}
TABLE_4 = {  # by solver and the instruments that it filled
    ("sd", "harp and bass"): _score(5309.48, 55.05, 2957, 2957, 494),
    ("basic_pitch", "harp only"): _score(5309.48, 3613.61, 2957, 1087, 342),
    ("basic_pitch", "harp and bass"): _score(5309.48, 3424.23, 2957, 1550, 934),
}
SIMPLEST_SONG = {"notes": 223, "as imported": 14, "corrected": 221, "false": 20}  # Basic Pitch on 157 Simplified
FIRST_TICK_CANDIDATES = 54  # of song 035
TEMPO_SONGS = 223
AUBIO_TEMPOS = {"Exact": 108, "Half": 5, "Double": 4, "Off by 0.25": 16, "Other": 90}
DEEPRHYTHM_EXACT = 185
CERMAK_FRAME_IOU = 0.71  # on part of its training data
