"""A Sphinx extension that writes the reference, from the docstrings and the parsers."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import gfo
from gfo.cli import _parser

MODULES = [
    "gfo",
    "gfo.optimize",
    "gfo.evaluate",
    "gfo.protocol",
    "gfo.powder",
    "gfo.waveforms",
    "gfo.io",
    "gfo.plot",
    "gfo.tissues",
    "gfo.designs",
    "gfo.library",
    "gfo.library.build",
    "gfo.cost",
    "gfo.harmonics",
]


def heading(text, mark="="):
    return f"{text}\n{mark * len(text)}\n\n"


def summary(value):
    return inspect.getdoc(value).split("\n\n")[0].replace("\n", " ")


def table(rows):
    """Return a table of names and their summaries."""
    cells = "".join(f"   * - {name}\n     - {text}\n" for name, text in rows)
    return f".. list-table::\n   :class: summary\n\n{cells}\n"


def public_names(name):
    """Return the functions of a module, then its classes, and then its constants."""
    module = importlib.import_module(name)
    values = {public: getattr(module, public) for public in module.__all__ if public[0] != "_"}
    if name == "gfo":  # that module is also the call
        values["optimize"] = gfo.optimize.optimize
    values = {public: value for public, value in values.items() if not inspect.ismodule(value)}

    def place(public):
        return not inspect.isroutine(values[public]), not inspect.isclass(values[public]), public

    return {public: values[public] for public in sorted(values, key=place)}


#: The name under which each function and class has its entry: the first that it is met by.
HOMES = {
    value: f"{name}.{public}"
    for name in reversed(["gfo.optimize", *MODULES])
    for public, value in public_names(name).items()
    if callable(value)
}


def page_of(value):
    """Return the page of a function or class. Some names differ only in case, as files may not."""
    return f"{'class' if inspect.isclass(value) else 'function'}/{HOMES[value]}"


def entry_page(value):
    module, _, public = HOMES[value].rpartition(".")
    entry = f".. autofunction:: {public}\n"
    if inspect.isclass(value):
        inherited = "   :inherited-members:\n" * (module == "gfo.tissues")
        entry = f".. autoclass:: {public}\n   :members:\n{inherited}"
    return f"{heading(HOMES[value])}.. py:currentmodule:: {module}\n\n{entry}"


def toctree(entries):
    return ".. toctree::\n   :hidden:\n\n" + "".join(f"   {entry}\n" for entry in entries)


def module_page(name):
    # The docstring of gfo.optimize ends with the function's, for help(gfo.optimize).
    about = inspect.getdoc(importlib.import_module(name))
    first, _, rest = about.removesuffix(inspect.getdoc(gfo.optimize.optimize)).partition("\n\n")
    rows, entries = [], []
    for public, value in public_names(name).items():
        if not callable(value):
            rows.append((f"`{public}`", f"`{value!r}`"))
            continue
        rows.append((f":py:obj:`{public} <{HOMES[value]}>`", summary(value)))
        if HOMES[value] == f"{name}.{public}":
            entries.append(f"{public} <{page_of(value)}>")
    opening = f"{heading(name)}.. py:module:: {name}\n\n{first}\n\n"
    return f"{opening}{table(rows)}{rest}\n\n{toctree(entries)}"


def command_page(name):
    options = {"module": "gfo.cli", "func": "_parser", "prog": "gfo", "path": name, "nodefault": ""}
    lines = "".join(f"   :{option}: {value}\n" for option, value in options.items())
    return heading(f"gfo {name}") + ".. argparse::\n" + lines


def index_page(title, summaries):
    rows = [(f":doc:`{page}`", text) for page, text in summaries.items()]
    return heading(title) + table(rows) + toctree(summaries)


def write_pages(app):
    commands = _parser()._subparsers._group_actions[0].choices
    of_commands = {f"gfo-{name}": one.description.split("\n")[0] for name, one in commands.items()}
    of_modules = {name: summary(importlib.import_module(name)) for name in MODULES}
    pages = {name: module_page(name) for name in MODULES}
    pages |= {page_of(value): entry_page(value) for value in HOMES}
    pages |= {f"gfo-{name}": command_page(name) for name in commands}
    pages["commands"] = index_page("Commands", of_commands)
    pages["python"] = index_page("Python", of_modules)
    for name, text in pages.items():
        path = Path(app.srcdir) / "generated" / f"{name}.rst"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8")


def link_related_names(app, what, name, value, options, lines):
    """Point each related name at its entry, which may be under the name of another module."""

    def linked(found):
        return f":py:obj:`{found[1]} <{HOMES.get(pkgutil.resolve_name(found[1]), found[1])}>`"

    lines[:] = [re.sub(r"(?::py)?:obj:`(gfo[\w.]*)`", linked, line) for line in lines]


def set_dashes(app, what, name, value, options, lines):
    """Put a dash after each parameter. Napoleon leaves that to smart quotes, which are off."""
    lines[:] = [line.replace("* -- ", "* – ").replace(") -- ", ") – ") for line in lines]


def skip_fields(app, what, name, value, skip, options):
    """Leave out the fields of a record, which its own docstring describes."""
    is_method = inspect.isroutine(value) and inspect.isfunction(getattr(value, "__func__", value))
    return skip or not (is_method or isinstance(value, property))


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", link_related_names, priority=600)
    app.connect("autodoc-process-docstring", set_dashes, priority=600)
    app.connect("autodoc-skip-member", skip_fields, priority=100)
