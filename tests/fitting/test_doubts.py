"""Faults in a log that the fit does not mend, but names."""

import numpy as np
import pandas as pd
import pytest

import mpc_tv
from benchmarks.fitting import made_up_log, room

LOG = made_up_log(np.arange(97) / 4, noise=0)
ROOM = room((1, 1, 1, 1))


@pytest.mark.parametrize("name", ["T_out", "T_air"])
def test_a_run_of_outliers_is_named_first_and_its_remedy_works(name):
    log = LOG.copy()
    log.loc[40:42, name] = -127
    first = mpc_tv.fit(ROOM, log, "G_out").warnings[0]
    assert first.startswith(f"{name} jumps") and "-127 at t = 10 to 10.5 h (3 rows)" in first
    log.loc[40:42, name] = np.nan
    assert mpc_tv.fit(ROOM, log, "G_out").warnings == []


def test_a_silence_in_a_log_of_changes_is_named(tmp_path):
    def warnings(log, **keys):
        stamps = pd.Timestamp("2026-01-13T00:00Z") + pd.to_timedelta(log.t, "h")
        rows = [
            f"sensor.{name},{value},{stamps[k].isoformat()}"
            for name in ("T_air", "T_out", "mode")
            for k, value in log[name].items()
        ]
        (path := tmp_path / "history.csv").write_text("\n".join(["entity_id,state,last_changed", *rows]))
        return [text for text in mpc_tv.fit(ROOM, path, "G_out", **keys).warnings if "no row" in text]

    broken = LOG.drop(range(21, 44))
    assert "from 2026-01-13 05:00 to 2026-01-13 11:00" in warnings(broken)[0]
    assert warnings(LOG) == warnings(broken, max_gap="5 h") == []
