"""The keys of a scenario file. The checks of their form and the JSON Schema both come from here.

No key is required at this level, since a file may be a part: what is missing is told after the merge.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from mpc_tv.scenario.connection import MqttConnection, OpcuaConnection
from mpc_tv.scenario.estimator import EstimatorSettings
from mpc_tv.scenario.fields import (
    Bound,
    Duration,
    Formula,
    Mode,
    NotNegative,
    Number,
    Positive,
    Row,
    Text,
    Texts,
    Whole,
    short_for,
)
from mpc_tv.scenario.limits import MAX_SUBSTEPS
from mpc_tv.scenario.tables import TableOptions

_INFINITY = float("inf")
_STUCK_AFTER = "A reading that stays the same for so long, while its prediction moves, is a fault."


class Section(BaseModel):
    """A mapping in a scenario file, which has these keys and no others."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def key(description: str, default: Any = None, **options: Any) -> Any:
    return Field(default, description=description, **options)


class StateSpec(Section):
    """A state: its initial value, and the range in which the model is valid."""

    initial: Number | None = key("The value at t = 0.")
    min: Bound = key("The lower end of the model's domain: a reading below it is a fault.", -_INFINITY)
    max: Bound = key("The upper end of the model's domain: a reading above it is a fault.", _INFINITY)
    nominal: Positive | None = key("A typical magnitude, for the solver's scaling.")
    stuck_after: Duration | None = key(_STUCK_AFTER)
    unit: Text | None = key("For labels only.")


class MeasurementSpec(Section):
    """What one sensor reads."""

    value: Formula | None = key("An expression; by default the measurement's own name.")
    stuck_after: Duration | None = key(_STUCK_AFTER)


class InputSpec(Section):
    """A continuous control."""

    min: Bound = key("The lowest value.", -_INFINITY)
    max: Bound = key("The highest value.", _INFINITY)
    change_penalty: NotNegative = key("The cost of the squared change from one step to the next.", 0.0)
    unit: Text | None = key("For labels only.")


class LookupSpec(Section):
    """A look-up table in one or two arguments."""

    grid: list[Row] = key("The rising points of each argument: one list, or two lists.", [])
    values: list[Row] = key(
        "A value for each point; with two arguments, a row for each point of the first.", []
    )
    interpolate: Literal["cubic", "linear"] = key("A smooth spline, or straight lines.", "cubic")


class SignalSpec(TableOptions):
    """Something known ahead: a value, a column of a file, or a series written in place."""

    model_config = ConfigDict(defer_build=True)

    value: Formula | None = key("A number, or an expression in t, parameters and other signals.")
    file: Text | None = key("A CSV, xlsx, JSON or weather file, relative to this one.")
    column: Text | None = key("The file's column, by name or counted from 1; by default the signal's name.")
    times: list[Duration] | None = key("The times of a series that is written here.")
    values: list[Number] | None = key("Its values, one for each time.")
    interpolate: Literal["linear", "previous"] | None = key(
        "Straight lines, or each value held until the next. It also holds for the signal's forecasts."
    )
    repeat: Duration | None = key("The period after which the table repeats, without end.")
    outside: Literal["refuse", "hold"] = key(
        "Whether the first and last value hold beyond the table.", "refuse"
    )
    unit: Text | None = key("For labels only.")


State = Annotated[StateSpec, short_for("initial", StateSpec | Number)]
Signal = Annotated[SignalSpec, short_for("value", SignalSpec | Formula)]
Sensor = Annotated[
    MeasurementSpec,
    BeforeValidator(
        lambda value: value if isinstance(value, dict) else {"value": value},
        json_schema_input_type=MeasurementSpec | Formula,
    ),
]
Measurements = list[Text] | dict[str, Sensor]
_MEASUREMENTS = "What the sensors read: a list of states, or names with expressions."


class DelaySpec(Section):
    """A dead time: a value that arrives later than it is sent."""

    of: Formula | None = key("What is sent: an input, or a value of the modes.")
    by: Duration | None = key("How much later it arrives.")
    initial: Number | None = key("What was sent before t = 0; by default the initial mode's value.")


class PlantSpec(Section):
    """The model: its variables, its modes and its equations."""

    states: dict[str, State] = key("Each state with its initial value.", {})
    modes: dict[str, dict[str, Formula]] = key(
        "Each mode gives a value or an expression to the same names.", {}
    )
    actuators: dict[str, dict[str, dict[str, Formula]]] = key(
        "In place of modes: each actuator with its positions, which are written as modes are.", {}
    )
    exclude: list[dict[str, Texts]] = key("Positions of several actuators that are never taken together.", [])
    initial_mode: Mode | None = key(
        "The mode, or each actuator's position, before t = 0. Without it, the first choice is not a switch."
    )
    inputs: dict[str, InputSpec] = key("Continuous controls.", {})
    parameters: dict[str, Number] = key("Constants, which can be changed while the controller runs.", {})
    tables: dict[str, LookupSpec] = key("Look-up tables in one or two arguments, called as functions.", {})
    signals: dict[str, Signal] = key("What is known ahead: numbers, expressions in t, or tables.", {})
    delays: dict[str, DelaySpec] = key("Inputs and values of the modes after a dead time.", {})
    define: dict[str, Formula] = key("Named expressions, in any order.", {})
    dynamics: dict[str, Formula] | None = key("Each state's derivative, per unit of plant time.")
    update: dict[str, Formula] | None = key("Each state's next value, for a discrete-time plant.")
    measurements: Measurements | None = key(_MEASUREMENTS)


class SwitchingSpec(Section):
    """What one kind of switch costs."""

    start: Texts | None = key("Charged on entering this mode or group.")
    stop: Texts | None = key("Charged on leaving this mode or group.")
    old: Texts | None = key("With to: charged on a move from this mode or group.", alias="from")
    new: Texts | None = key("With from: charged on a move into this mode or group.", alias="to")
    cost: Formula | None = key("A number, or an expression in parameters, signals and t.")


class ObjectiveSpec(Section):
    """The cost to minimise."""

    running: Formula = key("Integrated over time; summed over the steps of a discrete-time plant.", "0")
    terminal: Formula = key("Charged at the horizon's end.", "0")
    switching: list[SwitchingSpec] = key("Charged at each start, stop or other move between modes.", [])


class ConstraintSpec(Section):
    """A limit on states and inputs: hard, or soft if it has a penalty."""

    require: Formula | None = key("A comparison, such as 18 <= T <= 24.")
    penalty: Positive | None = key("Makes it soft, at a cost of penalty * violation^2.")
    modes: Texts | None = key("The modes or positions in which it holds; by default all.", alias="in")
    at: Texts = key(
        'When it holds: always, at the horizon\'s end, or at times: "06:00" each day, plant times and dates.',
        ["always"],
        examples=["always", "end", "06:00"],
    )


class SafeModeSpec(Section):
    """The mode and the inputs to fall back on."""

    mode: Mode | None = key("The mode's name, or each actuator's position.")
    inputs: dict[str, Number] = key("By default, each input's value nearest to 0.", {})


class CoarsenSpec(Section):
    """A part of the horizon with longer intervals."""

    after: Duration | None = key("How far ahead the longer intervals begin.")
    step: Duration | None = key("Their length: a whole multiple of the controller's step.")


class ControllerSpec(Section):
    """The controller's time grid, its methods and its limits."""

    step: Duration | None = key("The time from one decision to the next.")
    horizon: Duration | None = key("How far each plan looks ahead.")
    until: Duration | None = key("A batch's final time: no plan looks past it.")
    coarsen: list[CoarsenSpec] = key("Longer intervals far ahead.", [])
    rounding: Literal["amdr", "exact", "sur"] = key(
        "How relaxed modes are rounded; sur keeps no rules.", "amdr"
    )
    refine: bool = key("Whether to choose and improve the rounded plan by its predicted cost.", True)
    search_width: Positive = key("A factor on the work of the search for a better plan.", 1.0, le=1000)
    relaxed_tv: bool = key("Whether the switch budget also limits the relaxed problem.", False)
    integrator: Literal["rk4", "radau"] = key("Explicit, or implicit for a stiff plant.", "rk4")
    substeps: Whole = key("Steps of the integrator in one interval.", 1, ge=1, le=MAX_SUBSTEPS)
    solver: Literal["riccati", "fatrop", "ipopt"] = key("The solver that is tried first.", "riccati")
    tolerance: Positive | None = key(
        "The solver's tolerance; by default looser in closed loop than for solve."
    )
    max_iterations: Whole | None = key("The most iterations of one solve.", ge=1, le=1_000_000)
    compile: bool = key("Whether to compile the plant to C, where there is a compiler.", True)
    time_limit: Duration | None = key("Wall-clock time for one step; a bare number is in seconds.")
    safe_mode: Annotated[SafeModeSpec, short_for("mode", SafeModeSpec | Mode)] | None = key(
        "What to apply when a sensor has been lost for a horizon, or there is no plan left."
    )


class SimulationSpec(Section):
    """The simulated run, and how its plant differs from the model."""

    duration: Duration | None = key("How long the run lasts; by default controller.until, or one horizon.")
    initial_state: dict[str, Number] = key("Where the simulated plant starts otherwise than the model.", {})
    parameters: dict[str, Number] = key("Parameters in which the simulated plant differs from the model.", {})
    signals: dict[str, Signal] = key("Signals in which it differs from the forecast.", {})
    noise: dict[str, NotNegative] = key(
        "The standard deviation of each state's or measurement's reading.", {}
    )
    disturbance: dict[str, NotNegative] = key("The standard deviation of a kick to each state per step.", {})
    seed: Whole = key("Of the noise and the disturbances.", 0, ge=0)
    engine: Literal["cvodes", "do-mpc"] = key("What integrates the simulated plant.", "cvodes")


class ScenarioSpec(Section):
    """A plant with modes, what it should achieve, and the rules for switching it."""

    format: Literal[1, "1"] = key("The version of this file format.", 1)
    extends: Texts | None = key("A file or a bundled name that this file is laid over, or a list of them.")
    name: Text = key("By default, the file's name.", "scenario")
    description: Text = key("A line about the scenario.", "")
    time_unit: Literal["us", "ms", "s", "min", "h", "d"] | None = key('Plant time\'s unit; allows "15 min".')
    start: Text | None = key("The calendar time of t = 0, such as 2026-01-12T00:00+01:00.")
    time_zone: Text | None = key("For clock times and timestamps without an offset, such as Europe/Berlin.")
    plant: PlantSpec = Field(default_factory=PlantSpec, description="The model.")
    measurements: Measurements | None = key(_MEASUREMENTS)
    objective: ObjectiveSpec = Field(default_factory=ObjectiveSpec, description="What is minimised.")
    constraints: list[ConstraintSpec] = key("Hard and soft limits.", [])
    rules: list[Any] = key("The switching rules. Where they conflict, the last gives way.", [])
    controller: ControllerSpec = Field(default_factory=ControllerSpec, description="How plans are made.")
    simulation: SimulationSpec = Field(default_factory=SimulationSpec, description="The simulated run.")
    estimator: EstimatorSettings | None = key("How the states are found from the measurements.")
    opcua: OpcuaConnection | None = key("How `mpc-tv connect` reaches the plant over OPC UA.")
    mqtt: MqttConnection | None = key("How it reaches the plant over MQTT instead.")
