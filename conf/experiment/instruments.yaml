# @package _global_
# From 1 to 20 instruments, on generated songs: no real corpus plays all twenty.
sounds: vanilla
variants:
  sets: solver=ncg,nnls,joint instruments=[harp],[harp,bass],thesis4,classic5,[classic5,guitar,flute,bell,chime,xylophone],vanilla16,all
