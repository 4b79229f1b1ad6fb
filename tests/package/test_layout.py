"""The package can be surveyed: few entries, one meaning for each name, and no tests of class."""

import ast
from collections import Counter
from pathlib import Path

import hsgp_stan as hs
from hsgp_stan.gp.basis import Basis
from hsgp_stan.terms import Component

PACKAGE = Path(hs.__file__).parent
TREES = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def descendants(kind):
    return {kind.__name__}.union(*map(descendants, kind.__subclasses__()))


def test_the_architecture_page_maps_every_top_level_entry():
    entries = {path.relative_to(PACKAGE).parts[0] for path in TREES} - {
        "__init__.py",
        "__main__.py",
    }
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
    assert len(entries) <= 18
    assert [entry for entry in entries if f"`{entry}" not in page] == []


def test_no_two_classes_share_a_name():
    classes = (n for tree in TREES.values() for n in tree.body if isinstance(n, ast.ClassDef))
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_only_the_model_sorts_its_terms_by_class():
    kinds = descendants(Component) | descendants(Basis)
    askers = {
        path.relative_to(PACKAGE).as_posix()
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if kinds & set(ast.unparse(node.args[1]).split(" | "))
    }
    assert askers == {"spec/model.py"}
