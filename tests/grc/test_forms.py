# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever is typed into a block's form reaches the generated script, with its meaning."""

import ast
import re

import pytest
import yaml
from mako.template import Template

from support import ROOT

FORMS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").glob("*.yml"))
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


def fields(form):
    return [each["id"] for each in form.get("parameters", ()) if each["dtype"] != "gui_hint"]


def script(form, typed):
    """The syntax tree of its code, with `typed(field)` in each field."""
    templates = form["templates"]
    parts = [
        templates.get("make", ""),
        templates.get("var_make", ""),
        *templates.get("callbacks", ()),
    ]
    values = {name: typed(name) for name in fields(form)}
    code = Template("\n".join(parts)).render(id="block", gui_hint=lambda: "show(%s)", **values)
    return ast.dump(ast.parse(code))


@each_form
def test_an_expression_in_a_field_stays_whole(form):
    """Companion pastes a field's text, so a template must bracket it wherever it adds to it."""
    loose = script(form, lambda name: f"{name} if a else b")
    assert loose == script(form, lambda name: f"({name} if a else b)")


@each_form
def test_no_field_is_ignored(form):
    code = script(form, lambda name: f"typed_{name}")
    ports = str([each.get("multiplicity") for each in form.get("inputs", ())])
    assert [
        name for name in fields(form) if f"'typed_{name}'" not in code and name not in ports
    ] == []


@each_form
def test_a_uts_name_is_checked_on_the_canvas(form):
    if "ut" in fields(form):
        assert re.search(r"check_ut\(plan, ut\)", str(form.get("asserts")))
