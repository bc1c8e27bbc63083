# @package _global_
# Audio files, each with a reference .nbs of the same name beside it.
instruments: all
dataset:
  _target_: evaluation.datasets.recordings.Recordings
  path: ???
  songs: "*"  # a name, a glob, or a list of them
  exclude: []
  every: 1  # take every n-th song in order of name,
  first: 0  # starting with this one
  seconds: null  # use only the opening of each song
