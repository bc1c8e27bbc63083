# The thesis's corpus, from NBSCRIBE_DATA or downloaded.
_target_: evaluation.datasets.wynncraft.Wynncraft
songs: "*"  # a name, a glob, or a list of them
exclude: []
every: 1  # take every n-th song in order of name,
first: 0  # starting with this one
seconds: null  # use only the opening of each song
