# MP3 at a constant bitrate, by LAME.
mp3:
  _target_: evaluation.channels.mp3.Mp3
  bitrate: 128
