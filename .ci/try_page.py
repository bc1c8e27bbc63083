"""Start this environment's nbscribe-web, and check that it makes the command's song of a recording."""

import subprocess
import sys
import time
from pathlib import Path

import requests

audio, song = map(Path, sys.argv[1:])
command = [Path(sys.executable).with_name("nbscribe-web"), "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, requests.Session() as session:
    try:
        url, session.trust_env = server.stdout.readline().split()[-1], False
        assert all(session.get(url + part).ok for part in ("", "static/app.js", "static/viewer.js"))
        job = f"{url}api/jobs/{session.post(f'{url}api/jobs?name={audio.name}', audio.read_bytes()).json()['id']}"
        session.post(f"{job}/fit", json={}).raise_for_status()
        while (status := session.get(job).json())["state"] in ("waiting", "running"):
            time.sleep(0.2)
        assert session.get(f"{job}/song/nbs").content == song.read_bytes(), status
        assert session.get(f"{job}/view?mute=0&mute=1&tempo=5").ok
        for track in ("tracks/residual", "mended?transpose=1"):
            assert session.get(f"{job}/{track}", headers={"Range": "bytes=0-99"}).status_code == 206
    finally:
        server.terminate()
