"""How large a study may be. Each limit is checked before the work that it bounds begins."""

STUDY_BYTES = 1_000_000
YAML_DEPTH = 20
YAML_VALUES = 100_000  # with every alias expanded
YAML_CHARACTERS = 4_000_000  # likewise
EXPRESSION_CHARACTERS = 2_000
EXPRESSION_DEPTH = 120
EXPRESSION_NODES = 5_000  # with derived quantities written out
COMPARTMENTS = 200
FLOWS = 1_000
PARAMETERS = 1_000
EVENTS = 1_000
SCENARIOS = 500
SWEEP_POINTS = 20_000  # in one scenario
STUDY_POINTS = 50_000  # in all scenarios together
TABLE_ROWS = 5_000_000
STEPS = 200_000_000  # of `difference` or `rk2`, over a scenario's sweep
SAMPLES = 100_000_000
SWITCHES = 100_000  # times at which a rate jumps
MASTER_STATES = 2_000_000
MASTER_CELLS = 40_000_000  # states times (compartments + flows)
MASTER_WORK = 2e12  # multiplications left in one run, as projected while it runs
MASTER_ELIMINATION = 4e9  # the cube of the states on a cut through the space
