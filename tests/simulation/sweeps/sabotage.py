"""A fault that strikes from inside a job, so that a test need not guess when the job is under way."""

import os
import pickle
import signal
import threading


class KillsItsWorkerOnce:
    """Unpickles as the scenario. But the first process to try writes its id, kills its parent, and hangs."""

    def __init__(self, scenario, workers, note):
        self.arguments = scenario, workers, note

    def __reduce__(self):
        return _strike, self.arguments


def _strike(scenario, workers, note):
    if not note.exists():
        parent = os.getppid()
        assert parent in workers
        note.write_text(str(os.getpid()))
        os.kill(parent, signal.SIGKILL)
        threading.Event().wait()
    return pickle.loads(scenario)
