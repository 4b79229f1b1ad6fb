"""The command `hsgp-stan`."""

from hsgp_stan.cli.entry import main

__all__ = ["main"]
