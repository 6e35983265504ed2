import logging
import os

# Idle BLAS threads spin, and the suite already uses every core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Which test is the first to compile something is a matter of chance.
logging.getLogger("mpc_tv.compiling").disabled = True
