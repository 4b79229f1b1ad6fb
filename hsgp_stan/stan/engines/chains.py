"""CmdStan's chains as processes that can be watched and stopped."""

import re
import subprocess
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cmdstanpy import CmdStanModel

from hsgp_stan.stan.engines.progress import Progress

_ITERATION = re.compile(r"Iteration:\s*(\d+)")


class WatchedModel(CmdStanModel):
    """A cmdstanpy model, good for one run, that starts its own chains.

    cmdstanpy would draw a bar per chain and write to standard output. On Ctrl-C it would leave
    the running chains alone and go on to start the waiting ones.
    """

    def __init__(self, executable: Path, progress: Progress) -> None:
        super().__init__(exe_file=executable)
        self._progress = progress
        self._lock = threading.Lock()
        self._processes: list[subprocess.Popen[str]] = []
        self._stopped = False
        self.failure = ""
        """Why the first chain to fail did so."""
        self.last_exception = ""
        """The latest exception that Stan carried on from, as it does in generated quantities."""

    def stop(self, failure: str = "") -> None:
        """Ends the running chains, and keeps the waiting ones from starting."""
        with self._lock:
            if not self._stopped:
                self._stopped, self.failure = True, failure
            for process in self._processes:
                process.kill()
                process.wait()

    def _run_cmdstan(self, runset: Any, idx: int, *_: Any, **__: Any) -> None:
        """Runs one chain. cmdstanpy calls this from a thread pool, and drops what it raises."""
        try:
            if process := self._start(runset.cmd(idx)):
                with process:
                    console = self._follow(process.stdout or (), idx)
                runset._set_retcode(idx, process.returncode)
                if process.returncode:
                    self.stop(f"Chain {idx + 1} ended with status {process.returncode}.\n{console}")
                else:
                    Path(runset.stdout_files[idx]).write_text(console, errors="replace")
        except OSError as error:
            self.stop(str(error))

    def _start(self, command: list[str]) -> subprocess.Popen[str] | None:
        with self._lock:
            if self._stopped:
                return None
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
            )
            self._processes.append(process)
            return process

    def _follow(self, lines: Iterable[str], chain: int) -> str:
        """Reports a chain's progress until it ends, and returns its last messages."""
        messages: list[str] = []
        rejection = False  # Whether this line explains a rejected proposal, which is routine.
        for line in map(str.strip, lines):
            if iteration := _ITERATION.search(line):
                self._progress.report(chain, int(iteration[1]))
                messages.clear()
            elif line.startswith("num_threads"):  # The echo of the arguments ends here.
                messages.clear()
            elif line:
                if line.startswith("Exception") and not rejection:
                    self.last_exception = line
                rejection = line.startswith("Informational Message")
                messages.append(line)
        return "\n".join(list(dict.fromkeys(messages))[-10:])
