"""A Sphinx extension that writes the pages which follow from the code, into `docs/generated`.

They are the reference, from the docstrings and the parsers, and the page of shipped sets.
"""

import importlib
import inspect
from pathlib import Path

import gfo
from gfo.cli import _parser

MODULES = [
    "gfo",
    "gfo.optimize",
    "gfo.library",
    "gfo.library.build",
    "gfo.evaluate",
    "gfo.protocol",
    "gfo.waveforms",
    "gfo.powder",
    "gfo.io",
    "gfo.plot",
    "gfo.tissues",
    "gfo.designs",
    "gfo.cost",
    "gfo.harmonics",
]
SUFFIXES = ("txt", "mat")


def heading(text, mark="="):
    return f"{text}\n{mark * len(text)}\n\n"


def module_page(name, seen):
    """Return the page of a module. A name that an earlier page has gets a link to it."""
    module = importlib.import_module(name)
    page = heading(name)
    # That of gfo.optimize ends with the function's, for help(gfo.optimize).
    about = inspect.getdoc(module).removesuffix(inspect.getdoc(gfo.optimize.optimize))
    page += f".. py:module:: {name}\n\n{about.strip()}\n\n"
    values = {public: getattr(module, public) for public in module.__all__}
    for public in sorted(
        values, key=lambda public: (not inspect.isroutine(values[public]), public)
    ):
        value = values[public]
        if public == "optimize" and name == "gfo":
            page += "For `gfo.optimize(N)`, see :py:func:`gfo.optimize.optimize`.\n\n"
        elif inspect.ismodule(value) or public.startswith("_"):
            continue
        elif not (inspect.isclass(value) or inspect.isroutine(value)):
            page += f".. py:data:: {public}\n\n   `{value!r}`\n\n"
        elif value in seen:
            page += f"`{name}.{public}` is :py:obj:`{seen[value]}`.\n\n"
        elif inspect.isclass(value):
            page += f".. autoclass:: {public}\n   :members:\n\n"
        else:
            page += f".. autofunction:: {public}\n\n"
        if callable(value):
            seen.setdefault(value, f"{name}.{public}")
    return page


def commands():
    return _parser()._subparsers._group_actions[0].choices


def command_page(name):
    options = {"module": "gfo.cli", "func": "_parser", "prog": "gfo", "path": name, "nodefault": ""}
    lines = "".join(f"   :{option}: {value}\n" for option, value in options.items())
    return heading(f"gfo {name}") + ".. argparse::\n" + lines


def shipped():
    """Return the record of every set of every edition, once."""
    records = {}
    for edition in gfo.library.editions():
        for design, sizes in gfo.available(edition=edition).items():
            for N in sizes:
                record = gfo.library.info(N, design, edition=edition)
                records[design, N, record["edition"]] = record
    return records


def file_name(design, N, edition, suffix):
    return f"{design}-{N:03d}-edition{edition}.{suffix}"


def sets_page():
    records, page = shipped(), (Path(__file__).parent / "sets.md").read_text("utf-8")

    def links(design, N, edition):
        names = {suffix: file_name(design, N, edition, suffix) for suffix in SUFFIXES}
        tags = [f'<a href="../sets/{name}" download>.{kind}</a>' for kind, name in names.items()]
        return " ".join(tags) if (design, N, edition) in records else ""

    def newest(design, N):
        return links(design, N, gfo.library.info(N, design)["edition"])

    def table(headings, rows):
        rows = [headings, ["---"] * len(headings), *rows]
        return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)

    sizes, designs = gfo.available(), ("gfo", "linear", "esr", "esr-s2")
    main = [
        [N, *(newest(design, N) if N in sizes[design] else "" for design in designs)]
        for N in sizes["gfo"]
    ]
    exact = [
        [N, gfo.library.info(N, "t-design")["t"], newest("t-design", N)] for N in sizes["t-design"]
    ]
    older = [
        [design, N, edition, links(design, N, edition)]
        for design, N, edition in sorted(records)
        if edition != gfo.library.info(N, design)["edition"]
    ]
    return page.format(
        edition=gfo.library.editions()[-1],
        main=table(["N", *designs], main),
        exact=table(["N", "t", "files"], exact),
        older=table(["design", "N", "from edition", "files"], older),
    )


def write_pages(app):
    pages, seen = {"sets.md": sets_page()}, {}
    pages |= {f"{name}.rst": module_page(name, seen) for name in MODULES}
    pages |= {f"gfo-{name}.rst": command_page(name) for name in commands()}
    for title, names in (("Commands", [f"gfo-{name}" for name in commands()]), ("Python", MODULES)):
        entries = "".join(f"   {name}\n" for name in names)
        pages[f"{title.lower()}.rst"] = (
            heading(title) + f".. toctree::\n   :maxdepth: 1\n\n{entries}"
        )
    folder = Path(app.srcdir) / "generated"
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    for name, text in pages.items():
        (folder / name).write_text(text, "utf-8")


def write_sets(app, error):
    if error or app.builder.format != "html":
        return
    folder = Path(app.outdir) / "sets"
    folder.mkdir(exist_ok=True)
    for design, N, edition in shipped():
        R, note = (
            gfo.load(N, design, edition=edition),
            f"gfo.load({N}, {design!r}, edition={edition})",
        )
        for suffix in SUFFIXES:
            path = folder / file_name(design, N, edition, suffix)
            gfo.io.write_rotations(path, R, note=note, overwrite=True)


def link_the_sets(app, name, source):
    """Add the link that the unbuilt front page cannot have."""
    if name == "index":
        source[0] = source[0].replace("*Download a set*", "[Download a set](generated/sets.md)")


def plain_fields(app, what, name, value, options, lines):
    """Leave out what Python says of a named tuple's fields."""
    if lines and lines[0].startswith("Alias for field number"):
        lines.clear()


def setup(app):
    app.connect("source-read", link_the_sets)
    app.connect("autodoc-process-docstring", plain_fields)
    app.connect("builder-inited", write_pages)
    app.connect("build-finished", write_sets)
