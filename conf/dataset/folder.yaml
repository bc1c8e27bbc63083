# @package _global_
# The .nbs files of a folder.
instruments: all
dataset:
  _target_: evaluation.datasets.folder.Folder
  path: ???
  songs: "*"  # a name, a glob, or a list of them
  exclude: []
  every: 1  # take every n-th song in order of name,
  first: 0  # starting with this one
  start: 0.0  # leave out so many seconds of each song
  seconds: null  # use only the opening of each song
