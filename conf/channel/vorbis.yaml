# Ogg Vorbis, by libvorbis.
vorbis:
  _target_: evaluation.channels.vorbis.Vorbis
  bitrate: 128
