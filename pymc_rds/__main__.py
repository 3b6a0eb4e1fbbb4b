"""``python -m pymc_rds`` is the ``pymc-rds`` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
