"""The progress bar of sampling and of training."""

import sys
from typing import Any

_LAYOUT = "{desc:<10} {percentage:3.0f}%|{bar}| {n}/{total} [{elapsed}<{remaining}]"


def progress_bar(stage: str, total: int, **options: Any) -> Any:
    """Returns a tqdm bar on standard error."""
    from tqdm import tqdm  # Slow enough to import that a quiet fit should not pay for it.

    return tqdm(desc=stage, total=total, file=sys.stderr, bar_format=_LAYOUT, **options)
