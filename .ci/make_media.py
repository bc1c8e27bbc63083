"""Write a generated song into a folder, with its audio as an MP3, an M4A and a video."""

import sys
from pathlib import Path

from test_containers import mux

from evaluation.generator import generate_song
from evaluation.render import render
from transcriber.sounds.builtin import builtin_pack

folder = Path(sys.argv[1])
song = generate_song(3, instruments=(0, 1, 3), seconds=6)
song.save(folder / "song.nbs")
audio = render(song, builtin_pack(), headroom_db=12).audio[:, 0]
(folder / "mp3.mp3").write_bytes(mux("mp3 libmp3lame", audio))
(folder / "m4a.m4a").write_bytes(mux("ipod aac", audio))
(folder / "video.mkv").write_bytes(mux("matroska aac", audio, video=True))
