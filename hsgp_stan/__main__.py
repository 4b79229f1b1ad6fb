"""`python -m hsgp_stan` is the command `hsgp-stan`."""

import sys

from hsgp_stan.cli import main

if __name__ == "__main__":
    sys.exit(main())
