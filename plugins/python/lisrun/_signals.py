"""Keeps the plugin alive through SIGTERM and SIGINT, and leaves its children open to both.

A batch system signals every process of a job, but the host needs its plugins until it has saved its work. The signals
are caught and not ignored, since a program inherits what its parent ignores.
"""

import os
import signal
import threading

_STOPS = (signal.SIGTERM, signal.SIGINT)

received = 0


def survive() -> None:
    usual = {stop: signal.signal(stop, _count) for stop in _STOPS}
    for stop in _STOPS:
        signal.siginterrupt(stop, False)  # compiled code may not expect a system call to be cut short
    forking = threading.local()

    # A forked child would lose a signal that came before it had its usual handlers, so signals wait until then.
    def hold() -> None:
        forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, forking.mask)

    def restore() -> None:
        for stop in _STOPS:
            if signal.getsignal(stop) is _count:
                signal.signal(stop, usual[stop] or signal.SIG_DFL)
        release()

    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=restore)


def _count(number: int, frame: object) -> None:
    global received
    received += 1
