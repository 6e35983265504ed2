"""How large a scenario may be: well above real use, and small enough to be refused quickly."""

FORMAT = 1

MAX_FILE_BYTES = 2_000_000
MAX_VALUES = 200_000  # in one file, with its aliases expanded
MAX_NESTING = 30
MAX_FILES = 50  # read through extends and --config
MAX_NAME_LENGTH = 200

MAX_NAMES = {
    "modes": 256,
    "actuators": 53,  # so many on/off ones reach the limit on combinations
    "states": 2_000,
    "inputs": 1_000,
    "signals": 1_000,
    "tables": 200,
    "delays": 100,
    "parameters": 10_000,
    "define": 10_000,
}
MAX_RULES = 500  # as written
MAX_SINGLE_RULES = 2_000  # with one for each entry of `each`
MAX_EXCLUSIONS = 2_000
MAX_SWITCHING_COSTS = 500
MAX_DUE_TIMES = 10_000  # of one constraint
MAX_DELAY_STEPS = 200  # each is one more state for the planner
MAX_OPERATIONS = 1_000_000  # in all expressions, times the number of modes

MAX_INTERVALS = 100_000  # in the horizon
MAX_STEPS = 10_000_000  # in a simulation
MAX_SUBSTEPS = 1_000
