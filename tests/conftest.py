import compileall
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
    """Compiles once what each worker and each process that a test starts would otherwise compile anew."""
    if getattr(session.config.option, "numprocesses", None):
        for package in ("mpc_tv", "benchmarks"):  # even under PYTHONDONTWRITEBYTECODE
            compileall.compile_dir(session.config.rootpath / package, quiet=1)
        subprocess.run([sys.executable, "-c", "import mpc_tv; mpc_tv.Controller('fishing')"], check=False)
