"""Worker processes on this machine, which take jobs over a pipe.

The workers of Python's own pools run the main script again, which a user's script may not be ready for. Here their
main script is this one. A Dask cluster would do too, but it takes seconds to start, and it opens ports.
A worker lives until its standard input is closed, so it also goes if its parent is killed.
"""

import gc
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

import psutil

from rdsim.compiler.process import search_path
from rdsim.errors import RunError
from rdsim.jobs.job import DIED, Job, Outcome, outcome, run_job, unexpected
from rdsim.jobs.workshop import Workshop

_MODULE = "rdsim.jobs.processes"
_READY = b"ready\n"
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
_BROKEN = (OSError, ValueError, EOFError, pickle.UnpicklingError)  # what a pipe gives once either end has gone


class WorkerProcess:
    """Runs one job at a time in a process of its own, which is replaced if it dies. One thread at a time may `run`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()  # so that no process is started once it is closed
        self._is_closed = False
        self._start()

    def run(self, job: Job, workshop: Workshop) -> Outcome:
        """A job's outcome. If the process dies, which may be no fault of the job's, it is tried once more."""
        for _ in range(2):
            found = self._attempt(job, workshop)
            if found is not None:
                return found
            with self._lock:
                if self._is_closed:
                    break
                self._stop()
                self._start()
        return outcome("failed", DIED)

    def close(self) -> None:
        """End the process, and any job that it has. Any thread may call this."""
        with self._lock:
            self._is_closed = True
            self._stop()

    def _start(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="rdsim-")
        self._remove_scratch = weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        self._workshop: Workshop | None = None  # that the process has been sent
        paths = {"PYTHONPATH": search_path(), "TMPDIR": self._scratch}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", _MODULE, self._scratch],
            env=_ONE_THREAD | dict(os.environ) | paths,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._is_ready = False

    def _stop(self) -> None:
        with suppress(psutil.Error):
            compilers = psutil.Process(self._process.pid).children() if self._process.poll() is None else []
            for compiler in compilers:
                compiler.kill()
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()
        self._remove_scratch()

    def _attempt(self, job: Job, workshop: Workshop) -> Outcome | None:
        """A job's outcome, or None if the process has gone."""
        process = self._process
        request = pickle.dumps((job, None if workshop is self._workshop else workshop))
        try:
            # Python may print something of its own as it starts.
            self._is_ready = self._is_ready or any(line.endswith(_READY) for line in process.stdout)
            if not self._is_ready and process.wait() > 0:
                raise RunError(f"A worker could not start. Can {sys.executable} import rdsim?", "cluster-failed")
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            self._workshop = workshop
            return pickle.load(process.stdout)
        except _BROKEN:
            return None


def _serve(scratch: str) -> None:
    """The life of a worker: run each job that comes, and send back its outcome."""
    for name in ("SIGINT", "SIGHUP"):  # A terminal sends these to every process, and they are for the parent to act on.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    gc.set_threshold(100_000)  # The first job imports a great deal, none of it garbage.
    from_parent = _take_for_this_process(0, "rb")
    to_parent = _take_for_this_process(1, "wb")
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(from_parent, requests, scratch), daemon=True).start()
    to_parent.write(_READY)
    workshop: Any = None
    while True:
        to_parent.flush()
        request = requests.get()
        try:
            job, sent = pickle.loads(request)
            workshop = sent or workshop
            found = run_job(job, workshop)
        except Exception as error:
            found = unexpected(error)
        pickle.dump(found, to_parent)


def _listen(from_parent: IO[bytes], requests: SimpleQueue[bytes], scratch: str) -> None:
    """Pass requests on until the parent has gone. Then leave none of the user's data behind, and go too."""
    with suppress(*_BROKEN):
        while True:
            requests.put(pickle.load(from_parent))
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _take_for_this_process(descriptor: int, mode: str) -> IO[bytes]:
    """A standard stream, as a file of its own. The null device takes its place.

    On Windows a process hangs as it loads SciPy if something is waiting on its standard input. And whatever a library
    printed would get in among the outcomes.
    """
    stream = os.fdopen(os.dup(descriptor), mode)
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, descriptor)
    os.close(null)
    return stream


if __name__ == "__main__":
    _serve(sys.argv[1])
