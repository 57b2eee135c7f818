"""Real processes for tests."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
PATIENCE = 120  # seconds; only a failing test ever waits this long


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def python(*arguments, first_on_path=None, **options):
    """A Python process that can import the tests. It and its descendants end with the block."""
    path = os.pathsep.join(str(each) for each in (first_on_path, ROOT) if each)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    command = [sys.executable, "-P", *map(str, arguments)]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in (*psutil.Process(process.pid).children(recursive=True), process):
                    with suppress(psutil.NoSuchProcess):
                        each.kill()


def finished(process, status=0):
    output = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == status, output
    assert "Traceback" not in output
    return output


def copy_of_package(folder):
    """A `runcast` that a test may edit. Put `folder` first on the path to use it."""
    shutil.copytree(ROOT / "package", folder / "runcast")
    for name in ("models", "pipelines", "schemas", "services", "stan", "store"):
        shutil.copytree(ROOT / name, folder / "runcast" / name)
    return folder / "runcast"
