# @package _global_
# What happens to the audio, against solvers that are told tempo, offset and gain.
defaults:
  - override /dataset: wynncraft
sounds: vanilla
dataset: {every: 28, seconds: 20}
variants:
  clean: solver=ncg,nnls,joint channel=clean
  MP3 128 kbit/s: solver=ncg,nnls,joint channel=mp3
  MP3 64 kbit/s: solver=ncg,nnls,joint channel=mp3 channel.mp3.bitrate=64
  AAC 128 kbit/s: solver=ncg,nnls,joint channel=aac
  Opus 96 kbit/s: solver=ncg,nnls,joint channel=opus
  Vorbis 128 kbit/s: solver=ncg,nnls,joint channel=vorbis
  resampled to 22,050 Hz: solver=ncg,nnls,joint channel=resample channel.resample.sample_rate=22050
  noise 30 dB down: solver=ncg,nnls,joint channel=noise
  noise 10 dB down: solver=ncg,nnls,joint channel=noise channel.noise.snr_db=10
