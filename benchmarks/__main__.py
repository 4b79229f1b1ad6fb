"""python -m benchmarks [SUITE ...]"""

import sys

from benchmarks.runner.command import main
from benchmarks.runner.suite import declared_in

# A job imports only its own suite's module. One that pits us against an earlier release must
# therefore use no more of the package than that release has.
_MODULES = ("speed", "samplers", "routes", "laplace", "fields", "structured", "families", "studies")

if __name__ == "__main__":
    sys.exit(main(declared_in(*(f"benchmarks.suites.{name}" for name in _MODULES))))
