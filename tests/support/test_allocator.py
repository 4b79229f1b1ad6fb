"""A pass over the rows reuses its memory, even with the settings of a Dask worker."""

import os
import platform
import subprocess
import sys

import pytest

from hsgp_stan.support import allocator

FAULTS = """
import resource, runpy, sys
reusing_memory = runpy.run_path(sys.argv[1])["reusing_memory"]

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(200):
        b"x" * 1_000_000 + bytes(_)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

before = faults()
with reusing_memory():
    within = faults()
print(before, within, faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_freed_memory_is_kept_only_for_the_while():
    settings = {"MALLOC_TRIM_THRESHOLD_": "65536", "MALLOC_MMAP_THRESHOLD_": "131072"}
    printed = subprocess.check_output(
        [sys.executable, "-c", FAULTS, allocator.__file__], env=os.environ | settings
    )
    before, within, after = map(int, printed.split())
    assert 10 * within < min(before, after)
