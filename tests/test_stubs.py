# SPDX-License-Identifier: GPL-3.0-or-later
import ast
import re
from pathlib import Path

from gnuradio.zakotfs import zakotfs_python as native


def declared(body):
    names = (
        node.target.id
        if isinstance(node, ast.AnnAssign)
        else node.targets[0].id
        if isinstance(node, ast.Assign)
        else getattr(node, "name", "_")
        for node in body
    )
    return public(names)


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_the_stubs_name_what_the_compiled_module_has():
    stubs = ast.parse(Path(native.__file__).with_name("zakotfs_python.pyi").read_text())
    assert declared(stubs.body) == public(vars(native))
    for node in stubs.body:
        if isinstance(node, ast.ClassDef):
            bound = getattr(native, node.name)
            assert declared(node.body) == public(getattr(bound, "__members__", vars(bound))), (
                node.name
            )


def test_help_names_the_arguments_that_the_stubs_do():
    stubs = ast.parse(Path(native.__file__).with_name("zakotfs_python.pyi").read_text())
    members = [(native, node) for node in stubs.body] + [
        (getattr(native, owner.name), node)
        for owner in stubs.body
        if isinstance(owner, ast.ClassDef)
        for node in owner.body
    ]
    checked = 0
    for owner, node in members:
        if not isinstance(node, ast.FunctionDef) or isinstance(vars(owner)[node.name], property):
            continue
        shown = getattr(owner, node.name).__doc__
        assert not re.search(r"\barg\d|::", shown), shown
        for argument in node.args.args + node.args.kwonlyargs:
            checked += 1
            assert re.search(rf"\b{argument.arg}: ", shown), (argument.arg, shown)
    assert checked > 200
