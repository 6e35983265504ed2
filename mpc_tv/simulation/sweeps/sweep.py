"""A sweep under way: which jobs are left, and the table so far."""

import json
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mpc_tv.errors import ArgumentError
from mpc_tv.formats import to_csv, to_json
from mpc_tv.record import storage
from mpc_tv.record.folder import ResultFolder
from mpc_tv.simulation.sweeps.cases import Case, Job
from mpc_tv.simulation.sweeps.pools import Pool
from mpc_tv.simulation.sweeps.worker import JobOutcome

log = logging.getLogger(__name__)

TABLE, RUNS = "sweep.csv", "runs"
RESULTS = ("cost", "penalty", "total", "floor", "switches", "rules_kept", "steps_not_ok")


class Sweep:
    """With a folder, each run is saved as it ends, and runs that are there already are not made again."""

    def __init__(self, cases: Sequence[Case], folder: Path | None = None) -> None:
        self.cases, self._folder = cases, folder
        self.jobs = list(
            {job.folder: job for case in cases for job in (case.floor, case.run) if job}.values()
        )
        self._summaries: dict[str, dict[str, Any]] = {}
        self._errors: dict[str, str] = {}
        if folder is not None:
            if (folder / storage.TRAJECTORY).exists():
                raise ArgumentError(f"{folder} holds a single run; choose another folder for the sweep")
            ResultFolder(folder).claim([TABLE, storage.SUMMARY, storage.PLOT])
            ResultFolder(folder / RUNS).claim()
            self._recall(folder / RUNS)

    @property
    def waiting(self) -> list[Job]:
        return [
            job for job in self.jobs if job.folder not in self._summaries and job.folder not in self._errors
        ]

    def run(self, pool: Pool, progress: Callable[[int, int], None] | None = None) -> None:
        report = progress or (lambda done, total: None)
        waiting, total = self.waiting, len(self.jobs)
        report(total - len(waiting), total)
        for done, (job, outcome) in enumerate(pool(waiting), total - len(waiting) + 1):
            self._keep(job, outcome)
            report(done, total)

    def rows(self) -> list[dict[str, Any]]:
        """In the grid's order. They hold no timing, so that the same sweep always gives the same table."""
        return [self._row(case) for case in self.cases]

    def step_seconds(self, case: Case) -> float | None:
        summary = self._summaries.get(case.run.folder) if case.run else None
        return summary["step_seconds"]["median"] if summary else None

    def summary(self) -> dict[str, Any]:
        return {
            "format": storage.FORMAT,
            "kind": "sweep",
            "scenario": next(case.name for case in self.cases if case.run),
            "varied": list(self.cases[0].values),
            "rows": self.rows(),
        }

    def files(self) -> dict[str, bytes]:
        rows = self.rows()
        cells = [[json.dumps(v) if isinstance(v, list | dict) else v for v in row.values()] for row in rows]
        return {
            TABLE: to_csv([list(rows[0]), *cells]),
            storage.SUMMARY: f"{to_json(self.summary())}\n".encode(),
        }

    def _recall(self, runs: Path) -> None:
        for job in self.jobs:
            try:
                summary = storage.read_summary(runs / job.folder)
            except ArgumentError:
                continue
            self._summaries[job.folder] = summary

    def _keep(self, job: Job, outcome: JobOutcome) -> None:
        for warning in outcome.warnings:
            log.warning("%s", warning)
        if outcome.error is not None:
            self._errors[job.folder] = outcome.error  # not saved: the next start tries it again
        else:
            if self._folder is not None:
                ResultFolder(self._folder / RUNS / job.folder).write(outcome.files)
            self._summaries[job.folder] = json.loads(outcome.files[storage.SUMMARY])
        if job.relaxed and (failure := self._failure(job)):
            log.warning("No floor, since the relaxed controller failed: %s", failure)

    def _failure(self, job: Job) -> str | None:
        return self._errors.get(job.folder) or self._summaries.get(job.folder, {}).get("stopped")

    def _result(self, job: Job | None) -> dict[str, Any]:
        """Nothing for a run that ended early: the cost of part of a run would look like a good one."""
        summary = self._summaries.get(job.folder) if job else None
        if summary is None or summary["stopped"]:
            return {}
        costs = [summary["cost"], summary["penalty"]]
        return {
            **{key: summary[key] for key in ("cost", "penalty", "switches", "rules_kept")},
            "total": None if None in costs else sum(costs),
            "steps_not_ok": summary["steps"] - summary["statuses"].get("ok", 0),
        }

    def _row(self, case: Case) -> dict[str, Any]:
        result = self._result(case.run)
        error = self._failure(case.run) if case.run else case.error
        saved = self._folder is not None and case.run is not None and case.run.folder in self._summaries
        return {
            **case.values,
            "status": "failed" if error else "ok" if result else "not_run",
            **dict.fromkeys(RESULTS),
            **result,
            "floor": self._result(case.floor).get("total"),
            "error": error,
            "folder": f"{RUNS}/{case.run.folder}" if saved and case.run else None,
        }
