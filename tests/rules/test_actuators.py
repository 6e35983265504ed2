"""Rules on several actuators: in one bank and in many, against the audit on every plan of small cases."""

from itertools import combinations

import numpy as np
import pytest

from mpc_tv import round_controls
from mpc_tv.errors import ArgumentError
from mpc_tv.rounding import deviation, round_plan
from mpc_tv.rules import History, JointRules, RuleError, audit, banking, follow, keeps, parse_rules, usage
from mpc_tv.rules.parse import ties
from tests.rules.cases import all_plans, deviations

TWO = {"a": ("off", "on"), "b": ("off", "low", "high")}
THREE = {"a": ("off", "on"), "b": ("off", "high"), "c": ("off", "on")}
ALL_ON = ["a.on", "b.high", "c.on"]
SHARED = [
    {"max_switches": 3, "per": "run"},
    {"max_switches": 2, "per": 2},
    {"max_switches": 3, "per": 3.5},
    {"max_switches": 2, "every": 2},
    {"max_switches": 1, "every": 1, "carry_over": 1},
]
OWN = [
    {"max_switches": 1, "per": 3, "of": "b"},
    {"max_starts": 1, "per": "run", "each": ["a.on", "b.high"]},
    {"min_on": 2, "each": ["a.on", "b.high"]},
    {"max_on": 2, "each": ["a.on", "b.high"]},
    {"max_off": 2, "each": ["a.on", "b.high"]},
    {"min_total_on": 2, "every": 4, "of": "b.high"},
    {"forbid": {"from": "b.off", "to": "b.high"}},
    {"unavailable": [2, 3], "of": "a.on"},
]
ACROSS = [
    {"min_off": 2, "of": ["a.on", "b.high"]},
    {"max_total_on": 1, "per": "run", "of": "a.on+b.high"},
    {"forbid": {"from": "a.on", "to": "b.high"}},
]


def rules_on(actuators, specs, exclude=(), *, apart=False, **options):
    """`apart`: in as many banks as the rules allow, however small the plant is."""
    banks = banking.Banking(actuators, exclude)
    for names in [*exclude, *(names for _, names in ties(specs, actuators))]:
        banks.tie(names)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(banking, "ONE_BANK", 0 if apart else banking.ONE_BANK)
        return parse_rules(specs, banks.space(), **options)


def history_of(initial, past):
    history = History(initial)
    for t, mode in enumerate(past):
        history.record(t, mode)
    return history


def legal_plans(rules, past, n):
    plans, t = all_plans(len(rules.modes), n), np.arange(len(past) + n + 1)
    return plans, np.array([not audit(rules, t, [*past, *plan], 0) for plan in plans.tolist()])


@pytest.mark.parametrize(
    ("actuators", "exclude", "n"), [(TWO, [{"a": ["on"], "b": ["low"]}], 3), (THREE, [], 3)], ids=["2", "3"]
)
def test_in_one_bank_plans_are_legal_and_the_exact_rounder_equals_enumeration(actuators, exclude, n):
    rng, specs, past = np.random.default_rng(0), [*SHARED, *OWN, *ACROSS], [0]
    grid, dt, options = np.arange(1.0, n + 2), np.ones(n), {"exclude": exclude, "run": (0, n + 1)}
    alone = [legal_plans(rules_on(actuators, [spec], **options), past, n) for spec in specs]
    assert all(0 < legal.sum() < len(legal) for _, legal in alone)
    plans = alone[0][0]
    for chosen in [*combinations(range(len(specs)), 1), *combinations(range(len(specs)), 2)]:
        legal = np.all([alone[k][1] for k in chosen], axis=0)
        try:
            rules = rules_on(actuators, [specs[k] for k in chosen], **options)
        except RuleError:
            continue
        automaton = rules.automaton(history_of(0, past), grid, final=True)
        assert [keeps(automaton, plan) for plan in plans] == legal.tolist(), chosen
        if legal.any():
            alpha = rng.dirichlet([0.3] * len(rules.modes), n)
            quick, exact = (round_plan(alpha, dt, automaton, method) for method in ("amdr", "exact"))
            assert keeps(automaton, quick) and keeps(automaton, exact), chosen
            assert deviation(alpha, dt, exact) == pytest.approx(deviations(alpha, dt, plans[legal]).min())


@pytest.mark.parametrize("shared", SHARED, ids=str)
def test_a_block_is_legal_exactly_if_the_whole_plant_is(shared):
    rng, n, past = np.random.default_rng(1), 5, [0, 1]
    specs = [shared, {"min_on": 2, "of": "a.on"}, {"max_switches": 2, "per": 3, "of": ["a", "c"]}]
    rules, together = rules_on(THREE, specs, apart=True), rules_on(THREE, specs)
    assert len(rules.context.space.banks) == 3 and list(rules.modes) == list(together.modes)
    t = np.arange(len(past) + n + 1.0)
    joint, verdicts = JointRules(rules, history_of(0, past), t[len(past) :], final=True), set()
    for banks in [[0], [1], [2]] * 3 + [[0, 2], [2, 1]]:
        wish = np.repeat(rng.integers(8, size=n), rng.integers(1, 3, size=n))[:n]
        plan, gave_way = joint.follow(wish)
        assert not gave_way and not audit(together, t, [*past, *plan], 0)
        block, automaton = rules.block(banks), joint.automaton(banks, plan)
        assert keeps(automaton, block.own(plan)) and (joint.follow(plan)[0] == plan).all()
        held = block.merged(plan, block.own(past[-1]))
        if audit(together, t, [*past, *held], 0):
            continue
        for own in rng.permutation(all_plans(automaton.n_modes, n))[:32]:
            whole = [*past, *block.merged(plan, own)]
            assert keeps(automaton, own) == (not audit(together, t, whole, 0)), (banks, plan, own)
            assert audit(rules, t, whole, 0) == audit(together, t, whole, 0)
            verdicts.add(keeps(automaton, own))
    assert verdicts == {True, False}


def test_forced_moves_get_the_shared_budget_before_wishes_and_take_turns():
    specs = [{"max_switches": 1, "per": 1.5}, {"unavailable": [4, 9], "each": ALL_ON}]
    rules, t = rules_on(THREE, specs, apart=True), np.arange(8.0)
    plan, gave_way = JointRules(rules, History(7), t).follow(np.full(7, 7))
    assert not gave_way and not audit(rules, t, plan, 7)


def test_where_the_shared_budget_is_too_small_the_last_rule_gives_way():
    specs = [{"max_switches": 2, "per": 5}, {"unavailable": [0, 9], "each": ALL_ON}]
    for order, broken in ((specs, 3), (specs[::-1], 3)):
        rules, t = rules_on(THREE, order, apart=True), np.arange(4.0)
        plan, gave_way = JointRules(rules, History(7), t).follow(np.full(3, -1))
        assert gave_way == (broken,) and {breach.rule for breach in audit(rules, t, plan, 7)} == {broken}


def test_a_refused_move_leaves_the_other_actuators_as_wished():
    rules = rules_on(THREE, [{"unavailable": [0, 9], "of": "a.on"}])
    for wish, given in (("a.on+b.high+c.off", "a.off+b.high+c.off"), (None, "a.off+b.off+c.on")):
        automaton = rules.automaton(History(rules.modes.index("a.on+b.off+c.on")), np.arange(2.0))
        assert rules.modes[follow(automaton, [rules.modes.index(wish) if wish else -1])[0][0]] == given


def test_what_the_words_mean():
    def broken(spec, *modes):
        rules = rules_on(TWO, [spec])
        first, *rest = map(rules.modes.index, modes)
        return bool(audit(rules, range(len(modes)), rest, first)), usage(
            rules, range(len(modes)), rest, first
        )

    both = ("a.off+b.off", "a.on+b.low")
    assert broken({"max_switches": 1, "per": 5}, *both)[0]
    assert broken({"max_switches": 2, "per": 5}, *both)[1][0].used.tolist() == [2, 2]
    assert not broken({"max_switches": 1, "per": 5, "of": "b"}, *both)[0]
    assert broken({"max_switches": 1, "per": 5, "of": "b"}, *both, "a.on+b.high")[0]
    assert not broken({"max_starts": 1, "per": 5, "of": ["a.on", "b.low"]}, *both, "a.off+b.low", both[1])[0]
    hand_over = {"forbid": {"from": "a.on", "to": "b.low"}}
    assert broken(hand_over, "a.on+b.off", "a.off+b.low")[0]
    assert not broken(hand_over, "a.on+b.off", "a.on+b.low", "a.off+b.low")[0]
    assert not broken(
        {"forbid": {"from": ["b.low", "b.high"], "to": ["b.low", "b.high"]}}, "a.off+b.low", both[1]
    )[0]


def test_each_serves_plain_modes_too():
    alpha = np.eye(3)[[0, 1, 0, 2, 0, 0]]
    assert round_controls(alpha, range(7), rules=[{"min_on": 2, "each": [1, 2]}]).modes.tolist() == (
        round_controls(alpha, range(7), rules=[{"min_on": 2, "of": k} for k in (1, 2)]).modes.tolist()
    )


@pytest.mark.parametrize("apart", [False, True])
def test_the_forced_moves_of_all_actuators_add_up_in_a_contradiction(apart):
    stays = [{key: 2, "each": ["a.on", "c.on"]} for key in ("max_on", "max_off")]
    rules_on(THREE, [*stays, {"max_switches": 10, "per": 10}], apart=apart, step=1)
    rules_on(THREE, [*stays, {"max_switches": 5, "per": 10, "of": ["a", "b"]}], apart=apart, step=1)
    with pytest.raises(RuleError, match=r"rules\.2\.max_switches: .* takes more switches"):
        rules_on(THREE, [*stays, {"max_switches": 9, "per": 10}], apart=apart, step=1)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"min_on": 1, "of": "on"}, "no actuator 'on'; write a.on"),
        ({"min_on": 1, "of": "b"}, "name one of its positions, as in b.high"),
        (
            {"min_on": 1, "each": ["a.on", "b.hihg"]},
            r"rules\.0\.each: b has no position 'hihg'; did you mean",
        ),
        ({"min_on": 1, "of": {}}, "needs a position"),
        ({"min_on": 1, "each": "a.on"}, "each needs a list"),
        ({"min_on": 1, "each": ["a.on"], "of": "a.on"}, "not both"),
        ({"min_on": 1, "of": ["a.on", "a.off"]}, "never entered or left"),
        ({"min_on": 1, "of": "a.on+a.off"}, "two positions"),
        ({"min_on": 1, "of": "a.on+b.low"}, r"a\.on\+b\.low is excluded"),
    ],
)
def test_mistakes_name_their_cause(spec, message):
    with pytest.raises(RuleError, match=message):
        rules_on(TWO, [spec], [{"a": ["on"], "b": ["low"]}])


def test_limits_on_the_size():
    many = {f"h{k}": ("off", "on") for k in range(54)}
    fit = dict(list(many.items())[:53])
    space = rules_on(fit, []).context.space
    assert space.names.index(space.names[2**53 - 2]) == 2**53 - 2
    with pytest.raises(ArgumentError, match="53 on/off actuators fit"):
        rules_on(many, [])
    with pytest.raises(ArgumentError, match="more than 256 combinations"):
        rules_on(fit, [{"min_on": 1, "of": [f"h{k}.on" for k in range(9)]}])
    one_at_a_time = [{a: ["on"], b: ["on"]} for a, b in combinations(list(many)[:12], 2)]
    assert len(rules_on(fit, [], one_at_a_time).context.space.banks[0]) == 13


def test_a_pruned_history_of_many_banks_stays_small_and_keeps_its_totals():
    actuators = {f"h{k}": ("off", "on") for k in range(10)}
    specs = [
        {"max_switches": 10_000, "per": "run"},
        {"max_starts": 10_000, "per": "run", "of": "h3.on"},
        {"max_total_on": 10_000, "per": "run", "each": ["h3.on", "h7.off"]},
    ]
    rules, modes = rules_on(actuators, specs), np.random.default_rng(2).integers(1024, size=400)
    whole, pruned = history_of(0, modes), History(0)
    for t, mode in enumerate(modes):
        pruned.record(t, mode)
        pruned.prune(rules, t)
    assert len(pruned.times) < 100 and len(pruned.past.moves) <= 20 and len(pruned.past.spent) <= 11
    pruned = History.from_dict(pruned.to_dict(rules.modes), rules.context.space)
    for banks in ([3], [3, 7]):
        states = [
            rules.automaton(past, np.array([400.0, 401]), banks=banks).state for past in (whole, pruned)
        ]
        assert states[0] == pytest.approx(states[1])


@pytest.mark.parametrize(
    "specs",
    [
        [{"max_switches": 3, "per": 6}, {"min_on": 2, "each": ALL_ON}, {"max_on": 4, "each": ALL_ON}],
        [
            {"max_switches": 7, "every": 12},
            {"min_total_on": 5, "every": 12, "each": ALL_ON},
            {"max_on": 6, "each": ALL_ON},
        ],
    ],
    ids=["stays", "duties"],
)
def test_banks_save_the_shared_budget_for_forced_moves_past_the_horizon(specs):
    rules, rng = rules_on(THREE, specs, apart=True, step=1), np.random.default_rng(0)
    history, ran = History(0), []
    for t in range(48):
        plan, gave_way = JointRules(rules, history, t + np.arange(3.0)).follow(np.full(2, rng.integers(8)))
        assert not gave_way
        history.record(t, plan[0])
        ran.append(plan[0])
    assert not audit(rules, range(49), ran, 0) and rules.context.space.switches(ran, 0) > 12
