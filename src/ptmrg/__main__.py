"""`python -m ptmrg`."""

import sys

from ptmrg.cli import main

if __name__ == "__main__":
    sys.exit(main())
