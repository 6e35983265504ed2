"""The plants that only benchmarks use, as scenario files. Each file's first lines say where it comes from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mpc_tv

FOLDER = Path(__file__).parent


def load_case(
    name: str, budget: int | None = None, overrides: Mapping[str, Any] | None = None, config: Any = None
) -> mpc_tv.Scenario:
    """A plant of this folder, or else a bundled one. `budget` goes into every rule on switches or starts."""
    path = FOLDER / f"{name}.yaml"
    scenario = mpc_tv.load(path if path.exists() else name, overrides=overrides, config=config)
    if budget is None:
        return scenario
    rules = enumerate(scenario.to_dict()["rules"])
    keys = [f"rules.{i}.{key}" for i, rule in rules for key in ("max_switches", "max_starts") if key in rule]
    return mpc_tv.load(scenario, overrides=dict.fromkeys(keys, budget))
