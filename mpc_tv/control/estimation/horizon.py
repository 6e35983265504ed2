"""do-mpc's moving horizon estimator, without memory: the window is handed to it each time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.estimation.assumptions import Assumptions
from mpc_tv.control.estimation.kalman import Belief
from mpc_tv.control.transition import Transition
from mpc_tv.model.dompc import build_model, do_mpc, set_up

SHORTEST = 1e-10  # of a step: a piece without length still needs a finite weight on its process noise

IPOPT = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",
        "max_iter": 50,
        "mu_strategy": "adaptive",
        "bound_relax_factor": 0,
    },
}


class WindowEntry(NamedTuple):
    """A piece of time, the readings at its end (NaN where missing), and what was believed then."""

    piece: Floats
    measured: Floats
    belief: Belief


class MovingHorizon:
    """Fits the model to the window's readings, within the states' bounds.

    What came before the window enters as the belief at its start, with the Kalman filter's covariance. For a
    linear plant away from its bounds, the two estimators therefore agree.
    """

    def __init__(self, transition: Transition, assumptions: Assumptions, window: int) -> None:
        self._transition, self._assumptions, self._window = transition, assumptions, window
        self._scale = assumptions.initial_error
        self._inner_scale = np.resize(self._scale[: len(transition.plant.states)], transition.inner.numel())
        self._mhe = mhe = do_mpc.estimator.MHE(self._model())
        mhe.settings.n_horizon, mhe.settings.t_step, mhe.settings.nlpsol_opts = window, 1.0, dict(IPOPT)
        self._set_objective(mhe)
        mhe.scaling["_x", "x"] = self._scale
        mhe.bounds["lower", "_x", "x"], mhe.bounds["upper", "_x", "x"] = (
            assumptions.lowest,
            assumptions.highest,
        )
        # do-mpc insists on these three, but only `make_step` would call them.
        tvp, p, y = mhe.get_tvp_template(), mhe.get_p_template(), mhe.get_y_template()
        mhe.set_tvp_fun(lambda _: tvp)
        mhe.set_p_fun(lambda _: p)
        mhe.set_y_fun(lambda _: y)
        set_up(mhe)
        # Indexing its structures by name takes longer than the solve, so it is done once.
        self._unknown = {key: np.array(mhe.opt_x.f[key], dtype=int) for key in ("_x", "_z")}
        self._known = {key: np.array(mhe.opt_p.f[key], dtype=int) for key in mhe.opt_p.keys()}  # noqa: SIM118

    def fit(self, records: Sequence[WindowEntry]) -> Floats | None:
        """The last record's state, or None if the solver fails. The first record gives only its belief."""
        mhe, records = self._mhe, self._padded(records)
        mhe.opt_p_num.master = ca.DM(self._data(records))
        mhe.opt_x_num.master = ca.DM(self._guess(records))
        mhe.flags["initial_run"] = False  # no multipliers from the last solve, which a checkpoint would lack
        mhe.solve()  # unlike make_step, it keeps no log
        states = mhe.opt_x_num.master.full().ravel()[self._unknown["_x"]]
        return states[-len(self._scale) :] * self._scale if mhe.solver_stats["success"] else None

    def _model(self) -> Any:
        transition, size = self._transition, len(self._scale)
        trust = ca.SX.sym("trust", transition.outputs.numel())  # 1 over the noise, or 0 for a missing reading
        inner = ca.SX.sym("inner", transition.inner.numel())
        following, residual = ca.substitute(
            [transition.following, transition.residual], [transition.inner], [inner * self._inner_scale]
        )
        variables = {
            "_x": {"x": transition.x},
            "_z": {"inner": inner},
            "_tvp": {"piece": transition.piece, "trust": trust},
            "_p": {"information": ca.SX.sym("information", size * size)},
        }
        return build_model(
            variables,
            following,
            discrete=True,
            measurements={"y": ca.if_else(trust > 0, trust * transition.outputs, 0)},
            algebraic=residual / self._inner_scale,
            process_noise=True,
        )

    def _set_objective(self, mhe: Any) -> None:
        model, transition = mhe.model, self._transition
        steps = model.tvp["piece"][transition.layout["dt"].start] / transition.step
        noise = ca.sumsqr(model.w.cat / self._assumptions.process_noise) / ca.fmax(steps, SHORTEST)
        error = (model.x.cat - mhe._x_prev.cat) / self._scale
        information = ca.reshape(model.p["information"], model.n_x, model.n_x)
        mhe.set_objective(noise + ca.sumsqr(model.v.cat), ca.bilin(information, error, error))

    def _padded(self, records: Sequence[WindowEntry]) -> list[WindowEntry]:
        """A window that is not yet full starts with pieces in which nothing happens."""
        piece = self._transition.at_end(records[1].piece)
        idle = WindowEntry(piece, np.full_like(records[1].measured, np.nan), records[0].belief)
        return [records[0], *[idle] * (self._window + 1 - len(records)), *records[1:]]

    def _data(self, records: list[WindowEntry]) -> Floats:
        (mean, covariance), window = records[0].belief, records[1:]
        measured = np.array([record.measured for record in window])
        trust = np.isfinite(measured) / self._assumptions.measurement_noise
        spreads, axes = np.linalg.eigh(covariance / np.outer(self._scale, self._scale))
        data = np.zeros(self._mhe.n_opt_p)
        data[self._known["_x_prev"]] = mean
        data[self._known["_p_set"]] = (axes / np.maximum(spreads, 1e-12) @ axes.T).ravel()
        data[self._known["_tvp"]] = np.hstack([[record.piece for record in window], trust]).ravel()
        data[self._known["_y_meas"]] = (trust * np.nan_to_num(measured)).ravel()
        return data

    def _guess(self, records: list[WindowEntry]) -> Floats:
        path = np.array([record.belief.mean for record in records]) / self._scale
        count = len(self._transition.plant.states)
        guess = np.zeros(self._mhe.n_opt_x)
        guess[self._unknown["_x"]] = path.ravel()
        guess[self._unknown["_z"]] = np.tile(path[1:, :count], len(self._inner_scale) // count).ravel()
        return guess
