"""Runs cases in closed loop, and prints them beside their references and targets."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

import mpc_tv
from benchmarks.peers.loop import what_broke
from benchmarks.quality.catalogue import GROUPS, ROOM_LONG, ROOM_MEAN, ROOM_SHORT, Reference, Trial
from benchmarks.quality.references import reference
from benchmarks.targets import Target, print_head, print_row, print_targets, ratio, shown, verdict


class Score(NamedTuple):
    """A trial's run, judged."""

    trial: Trial
    run: mpc_tv.Run
    best: Reference | None

    @property
    def total(self) -> float | None:
        return None if self.run.stopped else self.run.cost + self.run.penalty

    @property
    def ratio(self) -> float | None:
        return ratio(self.total, self.best and self.best.total)

    @property
    def target(self) -> Target | None:
        if self.trial.max_total is not None:
            return Target("total", self.total, "≤", self.trial.max_total)
        return self.trial.max_ratio and Target("ratio", self.ratio, "≤", self.trial.max_ratio)

    @property
    def sound(self) -> bool:
        """Whether the run came to its end within all hard limits and rules. If not, its cost says little."""
        return self.total is not None and not what_broke(self.run)

    @property
    def met(self) -> bool:
        return self.sound and (self.target is None or self.target.met)


def print_table(trials: Sequence[Trial], config: Any = None) -> None:
    names = "case", "setting", "cost + penalty", "reference", "ratio", "target", "met", "limits broken"
    print_head([*names, "statuses other than ok", "median, ms", "mean, ms"], "llrrrrlllrr")
    scores = []
    for group in GROUPS:
        if members := [trial for trial in trials if trial.group == group]:
            print_row([f"**{group}**", *[""] * 10])
        for trial in members:
            scores.append(Score(trial, mpc_tv.simulate(trial.load(config)), reference(trial)))
            print_row(_cells(scores[-1]))
    print(
        "\nA reference with * is proved optimal. A run that breaks a hard limit or a rule meets no target.\n"
    )
    _print_groups(scores)
    print_targets(("room-heating", target) for target in room_targets(scores))


def room_targets(scores: Sequence[Score]) -> Iterator[Target]:
    """Those for which all budgets were run."""
    short, long = ([s.ratio for s in scores if s.trial in trials] for trials in (ROOM_SHORT, ROOM_LONG))
    if len(short) == len(ROOM_SHORT):
        yield Target("mean ratio over the budgets", _mean(short), "≤", ROOM_MEAN)
        if len(long) == len(ROOM_LONG):
            yield Target("that of a 36 h horizon / that of 12 h", ratio(_mean(long), _mean(short)), "≤", 1)


def _cells(score: Score) -> list[str]:
    run, best, target = score.run, score.best, score.target
    steps = {v.text: f" ({v.steps} steps, by {v.worst:.3g})" for v in run.violations}
    statuses = Counter(status for status in run.statuses if status != "ok")
    trouble = [f"{count} {status}" for status, count in statuses.most_common()]
    return [
        score.trial.plant,
        score.trial.setting,
        shown(score.total, 5),
        "–" if best is None else shown(best.total, 5) + "*" * best.optimal,
        _ratio(score.ratio),
        "" if target is None else f"{'total ' * (target.figure == 'total')}≤ {target.bound:g}",
        verdict(score.met) if target or not score.met else "",
        "; ".join(text + steps.get(text, "") for text in what_broke(run)),
        ", ".join(trouble + ([run.stopped] if run.stopped else [])),
        *(shown(1e3 * mean(run.step_seconds) if run.steps else None, 3) for mean in (np.median, np.mean)),
    ]


def _print_groups(scores: Sequence[Score]) -> None:
    """Each plant has the same weight in the mean, however many settings it has."""
    print_head(["group", "runs", "broken", "targets missed", "mean ratio of the sound", "worst"], "lrrrrr")
    for group in dict.fromkeys(score.trial.group for score in scores):
        members = [score for score in scores if score.trial.group == group]
        ratios: dict[str, list[float]] = {}
        for score in members:
            if score.sound and score.ratio is not None:
                ratios.setdefault(score.trial.plant, []).append(score.ratio)
        broken, missed = sum(not s.sound for s in members), sum(not s.met for s in members if s.target)
        mean, worst = _mean([*map(fmean, ratios.values())]), max(map(max, ratios.values()), default=None)
        print_row([group, len(members), broken, missed, _ratio(mean), _ratio(worst)])


def _mean(values: list[float | None]) -> float | None:
    return None if None in values or not values else fmean(values)


def _ratio(value: float | None) -> str:
    return "–" if value is None else f"{value:.4f}"
