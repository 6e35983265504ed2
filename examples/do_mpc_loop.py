"""A do-mpc model and loop, with do-mpc's controller exchanged for one that keeps switching rules.

Run it as `python examples/do_mpc_loop.py`. An on/off pump holds a draining tank near a level of 1 m.
"""

import casadi
import do_mpc

from mpc_tv.bridges.dompc import MPC, scenario_from_model

model = do_mpc.model.Model("continuous")
level = model.set_variable("_x", "level")
inflow = model.set_variable("_u", "inflow")
model.set_rhs("level", inflow - 0.05 * casadi.sqrt(level))
model.setup()

scenario = scenario_from_model(
    model,
    modes={"off": {"inflow": 0}, "on": {"inflow": 0.1}},
    initial_mode="off",
    x0=[0.7],
    running=(model.x["level"] - 1) ** 2,
    time_unit="min",
    rules=[{"min_on": "4 min", "of": "on"}, {"max_switches": 4, "per": "20 min"}],
    controller={"step": "1 min", "horizon": "20 min"},
)

simulator = do_mpc.simulator.Simulator(model)
simulator.settings.t_step = scenario.controller.step
simulator.setup()

with MPC(scenario, model) as mpc:  # in place of do_mpc.controller.MPC(model) and its set-up
    x0 = simulator.x0 = mpc.x0.cat.full()
    for minute in range(30):
        u0 = mpc.make_step(x0)
        print(f"{minute:2} min  {x0.item():.2f} m  {mpc.decision.mode:3}  {mpc.decision.status}")
        x0 = simulator.make_step(u0)
