"""Files are written whole or not at all, and overwritten only on request."""

import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def check_targets(paths: Iterable[PathLike], overwrite: bool) -> None:
    """Fail now, before any work, if one of the files could not be written."""
    for path in map(Path, paths):
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder; give a file name")
        if path.exists() and not overwrite:
            raise FileExistsError(
                f"{path} exists; choose another name, or pass overwrite=True (--overwrite)"
            )
        if not path.parent.is_dir():
            raise FileNotFoundError(f"the folder {path.parent} does not exist; create it first")


@contextmanager
def staged(paths: Iterable[PathLike], overwrite: bool) -> Iterator[list[Path]]:
    """Yield temporary names with the same suffixes, and move all into place on success."""
    targets = [Path(path) for path in paths]
    check_targets(targets, overwrite)
    drafts = [path.with_name(f".{secrets.token_hex(4)}-{path.name}") for path in targets]
    try:
        yield drafts
        check_targets(targets, overwrite)
        for draft, target in zip(drafts, targets, strict=True):
            draft.replace(target)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def write_files(files: Mapping[Path, str | bytes], overwrite: bool) -> None:
    """Write a group of files."""
    with staged(files, overwrite) as drafts:
        for draft, content in zip(drafts, files.values(), strict=True):
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
