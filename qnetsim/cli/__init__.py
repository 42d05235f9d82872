"""The ``qnetsim`` command: argument handling only."""

import os
import signal
import sys
import threading
import warnings
from typing import Any

from qnetsim.errors import QnetsimError

BAD_INPUT, INTERRUPTED = 2, 130


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    # A batch system's SIGTERM gets the same tidy exit as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from qnetsim.cli.commands import app

        app(prog_name="qnetsim")
    except QnetsimError as error:
        _say("error", error)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        _stop()
    except SystemExit as request:
        if request.code == INTERRUPTED:
            _stop()
        raise


def _say(kind: str, message: object) -> None:
    """Messages quote users' files, so control characters are spelled out and not sent to the terminal."""
    for line in str(message).split("\n"):
        print(f"{kind}: " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line), file=sys.stderr)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _say("warning", message)


def _stop() -> None:
    print("interrupted", file=sys.stderr, flush=True)
    if any(thread.name.startswith("qnetsim") for thread in threading.enumerate()):
        os._exit(INTERRUPTED)  # a thread that is still compiling would hold up a normal exit
    sys.exit(INTERRUPTED)
