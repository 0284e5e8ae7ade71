import signal

import pytest

from foamexp.command.interrupts import CUT_SHORT

pytestmark = pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")

SCRIPT = """
import hashlib, os, signal, sys, threading, time
from foamexp.command import interrupts
from foamexp.report.messages import exit_status

signal.signal(signal.SIGINT, signal.default_int_handler)
interrupts.heed_interrupts()

class Freed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def waiting():
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGTERM)).start()
    time.sleep(60)

def in_a_library():
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    hashlib.pbkdf2_hmac("sha256", b"", b"", 200_000_000)

def while_freeing():
    Freed()
    for _ in range(6000):
        time.sleep(0.01)

sys.exit(exit_status(globals()[sys.argv[1]]))
"""


@pytest.mark.parametrize(
    ("doing", "message"),
    [("waiting", "interrupted"), ("while_freeing", "interrupted"), ("in_a_library", CUT_SHORT)],
)
def test_a_signal_ends_the_command_whatever_it_is_doing(python, doing, message):
    done = python("-c", SCRIPT, doing)
    assert (done.returncode, done.stderr) == (130, message + "\n")
