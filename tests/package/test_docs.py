"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))


@pytest.mark.long
@pytest.mark.parametrize("page", [*filter(python_of, PAGES)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    strict = [f"-Werror::{category}" for category in ("FutureWarning", "RuntimeWarning")]
    command = [sys.executable, "-X", "utf8", *strict, "-c", python_of(page)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_lead_to_files(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    pages = [page.name for page in PAGES[1:] if not page.name.startswith(("api-", "index"))]
    assert [name for name in pages if f"docs/{name}" not in readme] == []


def test_a_formula_in_a_table_has_a_plain_bar_on_the_site():
    markdown = pytest.importorskip("markdown").markdown
    hook = runpy.run_path(str(ROOT / ".ci" / "site_tables.py"))["on_page_content"]
    page = "| Term |\n|---|\n| `(1 \\| g)` |\n\n`a\\|b`"
    html = hook(markdown(page, extensions=["tables"]))
    assert re.findall("<code>(.*?)</code>", html) == ["(1 | g)", r"a\|b"]
