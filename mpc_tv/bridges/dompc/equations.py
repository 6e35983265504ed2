"""A do-mpc model's expressions, SX or MX, over one scalar symbol for each element."""

from typing import Any

import casadi as ca

from mpc_tv.bridges.dompc.names import VariableNames
from mpc_tv.errors import ArgumentError
from mpc_tv.model.dompc import Model

_KINDS = ("x", "u", "tvp", "p")


class Equations:
    """A model's right-hand side and outputs as SX. Noise is left out, and algebraic states are solved for."""

    def __init__(self, model: Model, names: VariableNames) -> None:
        self._model = model
        self.symbols = {name: ca.SX.sym(name) for kind in _KINDS for name in names[kind]}
        self._known = [
            ca.vertcat(ca.SX(0, 1), *(self.symbols[name] for name in names[kind])) for kind in _KINDS
        ]
        self._z = ca.SX.sym("z", model.n_z)
        self._z = self._solve(self._expand(model._alg, "the algebraic equations"))
        self.rhs = self._expand(model._rhs, "the model")
        self.outputs = self._expand(model._y_expression, "the measurements")
        self.auxiliary = dict(
            zip(names["aux"], ca.vertsplit(self._expand(model.aux, "the model")), strict=True)
        )
        del self.auxiliary[names.elements("aux", "default")[0]]  # do-mpc's placeholder

    def translate(self, expression: Any, what: str) -> ca.SX:
        """A caller's expression in the model's variables, as a column."""
        if not isinstance(expression, ca.SX if self._model.symvar_type == "SX" else ca.MX):
            raise ArgumentError(
                f"{what} must be a text or, like the model, an {self._model.symvar_type} expression"
            )
        return self._expand(ca.vec(expression), what)

    def _expand(self, expression: Any, what: str) -> ca.SX:
        model = self._model
        symbols = [struct.cat for struct in (*model[_KINDS], model.z, model.w, model.v)]
        function = ca.Function(
            "expression", symbols, [getattr(expression, "cat", expression)], {"allow_free": True}
        )
        if function.has_free():
            raise ArgumentError(
                f"{what} holds symbols that are not the model's ({', '.join(function.get_free())}): "
                "build it after the model's setup(), from model.x, model.u, model.tvp, model.p or model.aux"
            )
        try:
            return ca.densify(function.expand()(*self._known, self._z, 0, 0))
        except RuntimeError:
            raise ArgumentError(
                f"{what} has an MX operation that cannot be written out as formulas"
            ) from None

    def _solve(self, residual: ca.SX) -> ca.SX:
        z = self._z
        if not z.numel():
            return z
        slopes = ca.jacobian(residual, z)
        if ca.depends_on(slopes, z) or ca.sprank(slopes.sparsity()) < z.numel():
            raise ArgumentError(
                "the algebraic equations must be linear in the algebraic states and determine them: "
                "solve for these states, or use do_mpc.model.dae2odeconversion"
            )
        return ca.solve(slopes, -ca.substitute(residual, z, ca.SX.zeros(z.numel())))
