"""What is a larger switch budget worth? Simulates a day of room heating under three budgets.

Run it as `python examples/simulation.py`. It saves the last run in out/room-heating, with a report.
"""

import mpc_tv

for budget in (2, 4, 8):
    scenario = mpc_tv.load(
        "room-heating",  # a bundled plant; the path of your own file works too
        overrides={"rules": [{"max_switches": budget, "per": "12 h"}], "simulation.duration": "24 h"},
    )
    run = mpc_tv.simulate(scenario)
    if run.stopped:
        raise SystemExit(run.stopped)
    print(f"at most {budget} in any 12 h: {run.switches} switches, cost {run.cost:.1f}")

run.save("out/room-heating")
print("open out/room-heating/report.html")
