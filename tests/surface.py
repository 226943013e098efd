"""Describe the public names, parameters and command flags of the gfo that is installed.

`python tests/surface.py > tests/released/COMMIT/surface.json` records them for a release.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil
from unittest import mock

import gfo
from gfo.cli import main


def _parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        f"{p.name} {p.kind.name} {'' if p.default is p.empty else repr(p.default)}" for p in listed
    ]


def _entries(name, value):
    if inspect.isclass(value) and not issubclass(value, Exception):
        members = {member for member in dir(value) if not member.startswith("_")}
        if dataclasses.is_dataclass(value):
            members |= {f.name for f in dataclasses.fields(value) if not f.name.startswith("_")}
        for member in sorted(members - set(dir(tuple))):
            method = getattr(value, member, None)
            yield f"{name}.{member}", _parameters(method) if inspect.isroutine(method) else []
        if issubclass(value, tuple):  # programs unpack these, so they cannot grow
            yield f"{name} as a tuple of {' '.join(value._fields)}", []
        elif value is not gfo.Prior:
            yield name, _parameters(value)
    else:
        yield name, _parameters(value) if inspect.isroutine(value) else []


def names():
    modules = ["gfo", *(found.name for found in pkgutil.walk_packages(gfo.__path__, "gfo."))]
    found = {}
    for module in map(importlib.import_module, (m for m in modules if "._" not in m)):
        for name in getattr(module, "__all__", []):
            found.update(_entries(f"{module.__name__}.{name}", getattr(module, name)))
    return found


def flags():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        main([])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": sorted(map(str, action.choices or []))
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings
    }


if __name__ == "__main__":
    sections = [
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items())
        for title, found in (("names", names()), ("flags", flags()))
    ]
    print("{" + "\n},\n".join(sections) + "\n}}")
