"""A scheduler's request to stop, which by default ends a process without any cleaning up."""

import signal
import sys
import threading


def exit_on_sigterm() -> bool:
    """Have it raise SystemExit. False if the program has a handler of its own, which stays."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_free := is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    return is_free
