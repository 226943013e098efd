"""A Sphinx extension that writes the shipped sets as files, and the page that offers them."""

import tempfile
from pathlib import Path

import gfo

#: The designs whose sets are directions, and so also come as FSL's vectors.
OF_DIRECTIONS = ("linear", "esr-s2")


def shipped():
    """Return the design, N and edition of every set of every edition, once."""
    return {
        (design, N, gfo.library.info(N, design, edition=edition)["edition"])
        for edition in gfo.library.editions()
        for design, sizes in gfo.available(edition=edition).items()
        for N in sizes
    }


def file_names(design, N, edition):
    suffixes = ["txt", "mat", *["bvec"] * (design in OF_DIRECTIONS)]
    return {suffix: f"{design}-{N:03d}-edition{edition}.{suffix}" for suffix in suffixes}


def links(design, N, edition):
    names = file_names(design, N, edition).items()
    return " ".join(f'<a href="../sets/{name}" download>.{suffix}</a>' for suffix, name in names)


def newest(design, N):
    return links(design, N, gfo.library.info(N, design)["edition"])


def table(headings, rows):
    rows = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def write_page(app):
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
        for design, N, edition in sorted(shipped())
        if edition != gfo.library.info(N, design)["edition"]
    ]
    page = Path(__file__).with_name("sets.md").read_text("utf-8")
    page = page.format(
        edition=gfo.library.editions()[-1],
        main=table(["N", *designs], main),
        exact=table(["N", "t", "files"], exact),
        older=table(["design", "N", "from edition", "files"], older),
    )
    (Path(app.srcdir) / "generated" / "sets.md").write_text(page, "utf-8")


def write_sets(app, error):
    if error or app.builder.format != "html":
        return
    folder = Path(app.outdir) / "sets"
    folder.mkdir(exist_ok=True)
    for design, N, edition in shipped():
        R, names = gfo.load(N, design, edition=edition), file_names(design, N, edition)
        note = f"gfo.load({N}, {design!r}, edition={edition})"
        for suffix in ("txt", "mat"):
            gfo.io.write_rotations(folder / names[suffix], R, note=note, overwrite=True)
        if "bvec" in names:
            with tempfile.TemporaryDirectory() as scratch:
                vectors = Path(scratch, "set.bvec")
                gfo.io.write_btensors(vectors, gfo.btensors(R, (0, 0, 1)))
                (folder / names["bvec"]).write_bytes(vectors.read_bytes())


def setup(app):
    app.connect("builder-inited", write_page)
    app.connect("build-finished", write_sets)
