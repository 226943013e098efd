"""Every public name has a full numpydoc docstring, whose example runs when it is pasted."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpydoc import docscrape, validate

import gfo
from gfo._support.parameters import PARAMETERS

MODULES = ["gfo", *(found.name for found in pkgutil.walk_packages(gfo.__path__, "gfo."))]
#: As in SciPy, a single result has a name. The summary starts on the first line and needs no second
#: paragraph, and related names need no description.
NOT_REQUIRED = {"RT02", "GL01", "ES01", "SA04"}


def public_objects():
    """Return each public function, class and method once, by one of its names."""
    found = {}
    for module in map(importlib.import_module, (name for name in MODULES if "._" not in name)):
        for name in getattr(module, "__all__", []):
            value = getattr(module, name)
            if inspect.isroutine(value) or inspect.isclass(value):
                found.setdefault(value, f"{module.__name__}.{name}")
    for cls, name in [item for item in found.items() if inspect.isclass(item[0])]:
        for member, value in inspect.getmembers(cls, inspect.isroutine):
            if member[0] != "_" and getattr(value, "__module__", None) in MODULES:
                found.setdefault(value, f"{name}.{member}")
    return {name: value for value, name in found.items()}


PUBLIC = public_objects()


def fields_of(cls):
    names = getattr(cls, "_fields", None) or [field.name for field in dataclasses.fields(cls)]
    return {name for name in names if name[0] != "_"}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_and_result_is_documented(name):
    value, allowed = PUBLIC[name], set(NOT_REQUIRED)
    sections = docscrape.NumpyDocString(inspect.getdoc(value))
    if sections["Attributes"]:  # a result, which users read and never construct
        listed = {part.strip() for item in sections["Attributes"] for part in item.name.split(",")}
        assert fields_of(value) <= listed
        allowed.add("PR01")
    errors = validate.validate(name)["errors"]
    errors = [error for error in errors if not re.match(r"Parameters \{'_\w+'\} not", error[1])]
    assert not [error for error in errors if error[0] not in allowed]
    assert "%(" not in value.__doc__
    for names, _ in sections["See Also"]:
        assert all(pkgutil.resolve_name(related) for related, _ in names)


@pytest.mark.parametrize("name", ["gfo", *PUBLIC])
def test_each_example_runs_by_itself(name):
    text = inspect.getdoc(PUBLIC.get(name, gfo))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert result.attempted and not result.failed


def test_each_shared_description_is_used():
    source = "".join(path.read_text("utf-8") for path in Path(gfo.__file__).parent.rglob("*.py"))
    assert not [name for name in PARAMETERS if f"%({name})s" not in source]
