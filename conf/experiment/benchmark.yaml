# @package _global_
# The audio and solvers of `nbscribe-report benchmark`, which times them on all cores and without the cache.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
variants:
  Wynncraft, classic5: solver=basic_pitch,ncg,joint instruments=classic5 dataset.every=45
  community: solver=basic_pitch,joint instruments=vanilla16 dataset=folder dataset.path=${data:songs/community} dataset.every=6
  community (blind): solver=auto blind=true instruments=all dataset=folder dataset.path=${data:songs/community} dataset.every=6
  real files: solver=basic_pitch,auto blind=true instruments=all dataset=recordings dataset.path=${data:recordings/wynncraft} dataset.every=4 sounds=${data:sounds/wynncraft}
  loop: solver=joint instruments=classic5 dataset.songs=004_*
  loop (blind): solver=auto blind=true instruments=all dataset.songs=004_*
