"""`python -m mpc_tv` is the `mpc-tv` command."""

import sys

from mpc_tv.cli import main

if __name__ == "__main__":
    sys.exit(main())
