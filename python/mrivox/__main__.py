"""`python -m mrivox` is the `mrivox` command."""

import sys

from mrivox._cli import main

if __name__ == "__main__":
    sys.exit(main())
