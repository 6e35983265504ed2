"""The relaxed optimal control problem, as a nonlinear programme (NLP).

Each mode m gets a weight α_m in place of being on or off (outer convexification). On a grid t_0 < … < t_N,
with weights and inputs constant in each interval k, and the inputs u_km of each mode (`copies.py`):

    minimise    Σ_k Σ_m α_km [ ∫ L_m(x, u_km, s, t) dt + Σ_j r_j (u_kmj − ū_(k−1)j)² ] + E(x_N)
                + Σ_k Σ_soft c Δt_k σ_k²  +  Σ_k Σ_hard e_k / ε  +  Σ_k Σ_switching w_k

    subject to  x_0 = the present state
                x_(k+1) = x_k + ∫ Σ_m α_km f_m(x, u_km, s, t) dt       the shooting gaps
                α_km ≥ 0,  Σ_m α_km = 1,  α_km = 0 where the rules exclude m
                g(x, u, s, t) ≤ σ_k                                    each soft constraint
                Σ_m α_km g_m(x, u, s, t) ≤ e_k,  e_k ≥ 0               each hard constraint
                g_m(x, u_km, s, t) ≤ e_k  for each mode                or so, if it reads a mode's own inputs
                w_k ≥ 0,  w_k ≥ q (a_k + b_k − 1)                      each switching cost q ≥ 0
                Σ_k Δt_k Σ_(m in the rule) α_km ≤ the time left + e    each time total, in each period
                x and u within their bounds

f_m and L_m are the mode's dynamics and running cost, E is the terminal cost, s the signals, r the change
penalties, ū = Σ_m α_m u_m, and c a soft constraint's penalty. The elastic slack e is an exact penalty: for a
small enough ε it is zero whenever the constraint can be kept, and else the violation is the least.
`relaxed_tv` adds ½ Σ_k |α_k − α_(k−1)|₁ ≤ the switches allowed.

- Switching costs: a_k is the last weight of the modes that are left, and b_k the present one of those that
  are entered. `model/switching.py` explains the envelope w, also for q < 0.
- Time totals: `max_total_on` and `min_total_on`; see `rules/time_totals.py`.
- Dead times: x includes the registers of `model/memory.py`, which hold what is under way, and a_k.
- Due times: such a constraint has its rows at those alone, with x read off the straight line from x_k to
  x_(k+1), and no Δt_k in its penalty.
- Several banks: each has weights of its own that sum to 1, Σ_m α_m f_m is the expectation of f for
  independent banks, and all modes share one u (`planning/cases.py`).

The method is direct multiple shooting, with RK4 or Radau collocation inside each interval, and an
interior-point solver.

    stage.py       one interval's variables, cost and constraints, scaled
    simplex.py     the weights of each bank
    copies.py      which inputs have a variable for each mode
    derivatives.py its values and derivatives as functions
    shooting.py    N stages joined by their gaps, with sparse derivatives
    relaxation.py  one step's numbers in, the solution out
    scaling.py     the typical sizes of states and constraints
    sensitivity.py the inputs' feedback gains, for the search
    solvers/       one class for each solver
"""
