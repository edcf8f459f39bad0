"""A virtual X screen, and real processes on it."""

import os
import socket
import subprocess
import time

import mss
import numpy as np

from helpers import PROGRAM

SIZE = (1600, 720)
PATIENCE_S = 60


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def send(port, packet):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(packet, ("127.0.0.1", port))


def eventually(holds, explain=lambda: "", patience_s=PATIENCE_S):
    """Waits for a true value, and returns it."""
    deadline = time.monotonic() + patience_s
    while not (value := holds()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.03)
    return value


class Running:
    def __init__(self, words, environment, log):
        self._log = log
        with log.open("wb") as file:
            self.process = subprocess.Popen(list(map(str, words)), env=environment, stdout=file, stderr=file)

    def said(self):
        text = self._log.read_text(errors="replace")
        assert "Traceback" not in text, text
        return text

    def until(self, holds, patience_s=PATIENCE_S):
        def checked():
            alive = self.process.poll() is None
            value = holds()
            assert value or alive, self.said()
            return value

        return eventually(checked, self.said, patience_s)

    def says(self, words):
        self.until(lambda: words in self.said())

    def ends(self, patience_s=PATIENCE_S):
        code = self.process.wait(patience_s)
        self.said()
        return code


class Desktop:
    def __init__(self, folder):
        reading, writing = os.pipe()
        words = ["Xvfb", "-displayfd", str(writing), "-screen", "0", f"{SIZE[0]}x{SIZE[1]}x24", "-nolisten", "tcp"]
        self._server = subprocess.Popen([*words, "-noreset"], pass_fds=[writing], stderr=subprocess.DEVNULL)
        os.close(writing)
        with os.fdopen(reading) as pipe:
            self.display = f":{int(pipe.readline())}"
        self.environment = os.environ | {"DISPLAY": self.display}
        self._folder, self._running, self._screen = folder, [], mss.MSS(display=self.display)

    def start(self, *words, program=PROGRAM, **variables):
        log = self._folder / f"process-{len(self._running)}.log"
        self._running.append(Running([program, *words], self.environment | variables, log))
        return self._running[-1]

    def screenshot(self, left=0, top=0, size=SIZE):
        shot = self._screen.grab({"left": left, "top": top, "width": size[0], "height": size[1]})
        return np.asarray(shot)[..., 2::-1].astype(float)

    def press(self, key):
        """With no window manager, keys go to the window under the pointer."""
        subprocess.run(["xdotool", "mousemove", "100", "100", "key", key], env=self.environment, check=True)

    def close(self):
        for running in self._running:
            running.process.kill()
            running.process.wait()
        self._screen.close()
        self._server.terminate()
        self._server.wait()
