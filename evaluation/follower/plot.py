"""Position and tempo over time."""

import numpy as np
from matplotlib.figure import Figure

from evaluation.follower.follower import Following
from evaluation.plots import COLOURS, label_axes, new_figure

_STATES = {"playing": (COLOURS[0], ".", 3), "wrong": (COLOURS[1], "x", 4), "paused": (COLOURS[4], "_", 4)}


def plot_following(following: Following) -> Figure:
    positions, song, sync = following.positions, following.song, following.sync
    rows = [(each.seconds, each.song_seconds, each.tick, each.ticks_per_second) for each in positions]
    seconds, song_seconds, ticks, tempos = np.array(rows).reshape(-1, 4).T
    states = np.array([position.state for position in positions], str)
    figure = new_figure(6.5, 6.5)
    place, lead, tempo = figure.subplots(3, sharex=True)
    for state, (colour, marker, size) in _STATES.items():
        chosen = states == state
        style = {"color": colour, "marker": marker, "markersize": size, "linestyle": "", "rasterized": True}
        place.plot(seconds[chosen], ticks[chosen], label=state, **style)
        lead.plot(seconds[chosen], (song_seconds - seconds)[chosen], **style)
    written = 1 / np.diff(song.tick_seconds(song.last_tick + 2))[np.clip(ticks, 0, song.last_tick).astype(int)]
    tempo.plot(seconds, tempos, color=COLOURS[0], label="played")
    tempo.plot(seconds, written, color=COLOURS[6], linestyle="--", linewidth=1, label="written")
    label_axes(place, "", "Position (tick)")
    label_axes(lead, "", "Ahead of the clock (s)")
    label_axes(tempo, "Time in the recording (s)", "Tempo (ticks/s)")
    place.legend(frameon=False, fontsize="small", markerscale=2)
    tempo.legend(frameon=False, fontsize="small")
    parts = ", ".join(f"{name} {value:.2f}" for name, value in vars(sync).items())
    figure.suptitle(f"Sync score {sync.sync_score:.2f} ({parts})", fontsize="medium")
    return figure
