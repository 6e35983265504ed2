import logging
import os
import subprocess
import sys

# Idle BLAS threads spin, and the suite already uses every core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Which test is the first to compile something is a matter of chance.
logging.getLogger("mpc_tv.compiling").disabled = True


def pytest_sessionstart(session):
    """Compiles the kernels before the workers start, which would otherwise each do all of it at once."""
    if getattr(session.config.option, "numprocesses", None):
        subprocess.run([sys.executable, "-c", "import mpc_tv; mpc_tv.Controller('fishing')"], check=False)
