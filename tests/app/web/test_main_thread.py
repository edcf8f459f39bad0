import os
import subprocess
import sys

import pytest

QUIT_SLOWLY = """
import signal, time
from seamwright.web.main_thread import MainThread
thread = MainThread()
signal.signal(signal.SIGALRM, lambda *_: (time.sleep(0.2), thread.quit()))
signal.setitimer(signal.ITIMER_REAL, 0.05)
thread.run()
"""


@pytest.mark.skipif(os.name != "posix", reason="it needs an alarm signal")
def test_a_signal_that_is_handled_late_still_ends_the_wait_for_work():
    assert subprocess.run([sys.executable, "-c", QUIT_SLOWLY], timeout=60).returncode == 0
