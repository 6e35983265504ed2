"""report.html: one file, with no script and nothing to fetch."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import groupby
from string import Template
from typing import Any

from mpc_tv import __version__
from mpc_tv.record import Run, storage
from mpc_tv.report import panels
from mpc_tv.report.canvas import colour, to_svg
from mpc_tv.report.facts import facts, headline, moment
from mpc_tv.report.figures import arrange, split_evenly
from mpc_tv.report.panels import Panel

_MOST_ROWS = 40  # of a table that lists events or settings
_PANELS_TOGETHER = 8  # so that a time axis is never far away


class Html(str):
    """Markup. Every other string is text, and is escaped."""


def render(runs: Sequence[Run], labels: Sequence[str]) -> str:
    def plots(content: list[Panel]) -> list[Html]:
        parts = split_evenly(content, _PANELS_TOGETHER)
        return [_tag("figure", Html(to_svg(arrange(part, runs, labels)))) for part in parts]

    states, inputs, signals = (panels.variable_panels(runs, kind) for kind in ("states", "inputs", "signals"))
    named = list(zip(labels, runs, strict=True))
    sections = {
        "Summary": _summary(named),
        "Trajectories": plots(
            [*panels.mode_panels(runs, labels), *states, *inputs, *panels.margin_panels(runs)]
        ),
        "Signals": plots(signals),
        "Rules": [_listing(named, _rules, "The scenario has no rules."), *plots(panels.rule_panels(runs))],
        "Constraints": [
            _listing(named, _constraints, "The scenario has no constraints."),
            *plots(panels.violation_panels(runs)),
        ],
        "Failed steps": [_listing(named, _failures, "Every step has the status ok.")],
        "Step times": plots(panels.step_time_panels(runs)),
        "Scenario": [_scenario(label, run) for label, run in named],
    }
    anchors = {title: title.lower().replace(" ", "-") for title, content in sections.items() if content}
    template = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    one = len(runs) == 1
    return template.substitute(
        title=escape(runs[0].scenario.name if one else f"{len(runs)} runs compared"),
        description=escape(runs[0].scenario.description or "") if one else "",
        links="".join(_tag("a", title, href=f"#{anchor}") for title, anchor in anchors.items()),
        sections="\n".join(
            _tag("section", _tag("h2", title), *sections[title], id=anchor)
            for title, anchor in anchors.items()
        ),
        version=__version__,
    )


Named = Sequence[tuple[str, Run]]
Row = dict[str, str]


def _summary(named: Named) -> list[Html]:
    found = [{fact.label: fact for fact in facts(run)} for _, run in named]
    rows = [["run", *(headline(run) for _, run in named)]]
    if any(run.stopped for _, run in named):
        rows.append(["ended early", *(_verdict(run.stopped or "", True) for _, run in named)])
    rows += _differences([run for _, run in named])
    for label in dict.fromkeys(label for theirs in found for label in theirs):
        cells = [theirs.get(label) for theirs in found]
        rows.append([label, *(_verdict("\n".join(f.lines), f.alarming) if f else "" for f in cells)])
    header = ["", *(_key(index, label) for index, (label, _) in enumerate(named))]
    return [_table(header if len(named) > 1 else [], rows, "facts")]


def _differences(runs: Sequence[Run]) -> list[list[str]]:
    """The settings in which runs of one plant differ."""
    if len({run.scenario.plant.states for run in runs}) > 1:
        return []
    settings = [dict(_flatten(run.scenario.to_dict())) for run in runs]
    keys = dict.fromkeys(key for theirs in settings for key in theirs if key not in ("name", "description"))
    rows = [[_tag("code", key), *(theirs.get(key, "not set") for theirs in settings)] for key in keys]
    return [row for row in rows if len(set(row[1:])) > 1][:_MOST_ROWS]


def _flatten(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        yield path, str(value)[:200]
        return
    for key, item in value.items():
        yield from _flatten(item, f"{path}.{key}" if path else str(key))


def _rules(run: Run) -> Iterator[Row]:
    for index, rule in enumerate(run.scenario.rules):
        found = [f"broken at {moment(run, b.t)}: {b.message}" for b in run.breaches if b.rule == index]
        more = [f"and {len(found) - 3} more"] if len(found) > 3 else []
        audit = _verdict("\n".join(found[:3] + more) or "kept", bool(found))
        yield {"rule": _tag("code", rule.text), "meaning": rule.describe(), "audit": audit}


def _constraints(run: Run) -> Iterator[Row]:
    for violation in run.violations:
        steps = f"{violation.steps} of {run.steps}" if violation.steps else "none"
        yield {
            "constraint": _tag("code", violation.text),
            "kind": "hard" if violation.hard else "soft",
            "steps violated": _verdict(steps, violation.hard and violation.steps > 0),
            "worst": "" if violation.t is None else f"{violation.worst:.3g} at {moment(run, violation.t)}",
        }


def _failures(run: Run) -> Iterator[Row]:
    """One row for each unbroken stretch with the same status."""
    first = 0
    for status, group in groupby(run.statuses):
        count = len(list(group))
        if status != "ok":
            start, end = (moment(run, run.t[k]) for k in (first, first + count))
            yield {"status": _verdict(status, True), "from": start, "until": end, "steps": str(count)}
        first += count


def _listing(named: Named, rows_of: Callable[[Run], Iterable[Row]], otherwise: str) -> Html:
    rows: list[Row] = []
    for index, (label, run) in enumerate(named):
        whose = {"run": _key(index, label)} if len(named) > 1 else {}
        theirs = [whose | row for row in rows_of(run)]
        if len(theirs) > _MOST_ROWS:
            note = {next(key for key in theirs[0] if key != "run"): f"and {len(theirs) - _MOST_ROWS} more"}
            theirs[_MOST_ROWS:] = [dict.fromkeys(theirs[0], "") | whose | note]
        rows += theirs
    return _table(list(rows[0]), [row.values() for row in rows], "list") if rows else _tag("p", otherwise)


def _scenario(label: str, run: Run) -> Html:
    text = storage.scenario_files(run.scenario)[storage.SCENARIO].decode()
    return _tag("details", _tag("summary", f"{label}: {storage.SCENARIO}"), _tag("pre", text))


def _table(header: Sequence[str], rows: Iterable[Iterable[str]], kind: str) -> Html:
    head = [_tag("tr", *(_tag("th", cell) for cell in header))] if header else []
    body = [_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows]
    return _tag("div", _tag("table", *head, *body), **{"class": kind})


def _key(index: int, label: str) -> Html:
    return _tag("span", _tag("i", style=f"background: {colour(index)}"), label, **{"class": "key"})


def _verdict(text: str, alarming: bool) -> str:
    return _tag("strong", text) if alarming else text


def _tag(name: str, *content: str, **attributes: str) -> Html:
    settings = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    inside = "".join(part if isinstance(part, Html) else escape(part) for part in content)
    return Html(f"<{name}{settings}>{inside}</{name}>")
