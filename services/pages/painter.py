"""Vega-Lite to SVG, in a process of its own: the converter holds Python's lock, and would stall the API."""

import atexit
import json
import signal
import subprocess
import sys
from contextlib import suppress
from threading import Lock


class Painter:
    """The process starts with the first chart, is replaced if it dies, and ends when its input closes."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = Lock()
        atexit.register(self._stop)

    def _stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with suppress(OSError, ValueError):
                process.communicate()

    def _ask(self, spec: str) -> bytes:
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        requests, replies = self._process.stdin, self._process.stdout
        assert requests
        assert replies
        with suppress(OSError):
            requests.write(spec.encode() + b"\n")
            requests.flush()
            if (reply := replies.readline()).endswith(b"\n"):
                return reply
        self._stop()
        return b""

    def svg(self, spec: str) -> str:
        """`spec` is JSON on one line."""
        with self._lock:
            reply = json.loads(self._ask(spec) or self._ask(spec) or '{"error": "the process that draws them died"}')
        if "error" in reply:
            raise RuntimeError(f"A chart could not be drawn: {reply['error']}")
        return str(reply["svg"])


def _paint() -> None:
    import vl_convert

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which may have pages to finish
    for line in sys.stdin.buffer:
        try:
            reply = {"svg": vl_convert.vegalite_to_svg(line.decode(), allowed_base_urls=[])}
        except ValueError as error:
            reply = {"error": str(error)}
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    _paint()
