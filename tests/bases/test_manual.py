import re
from pathlib import Path


def test_examples_run_as_written():
    page = (Path(__file__).parents[2] / "docs" / "bases.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
