"""The one rule that chooses a file's format: a known name wins, and an option covers the rest."""

import re
from pathlib import Path

#: The formats of tables that gfo writes, and those that it only reads.
WRITTEN = ("xps", "text", "npy", "fsl", "mrtrix", "siemens", "philips", "ge", "ge-dat")
FORMATS = (*WRITTEN, "bruker", "camino", "mdt", "caruyer", "matmri", "directions")

_NAMES = {
    r".*\.mat": "xps",
    r".*\.npy": "npy",
    r"(.*[._])?bv(al|ec)s?(\.txt)?": "fsl",
    r".*\.b": "mrtrix",
    r".*\.dvs": "siemens",
    r"dti_vectors_input\.txt": "philips",
    r"tensor\d*\.dat": "ge-dat",
    r"method": "bruker",
    r".*\.bdelta": "shapes",
    r".*\.bin": "waveform",
    r".*\.(nii|nii\.gz|hdr|img|hdr\.gz|img\.gz)": "image",
    r".*\.(gz|zip|npz|h5|hdf5|json|xlsx?|ods|png|jpe?g|svg|pdf|mif|nrrd|dcm|seq|py|m)": "foreign",
}
_WHAT = {
    "xps": "a MATLAB file",
    "npy": "a NumPy array",
    "shapes": "a file of shapes",
    "waveform": "a binary of waveforms",
    "image": "an image",
    "foreign": "another program's file",
}
#: Formats that hold an image with its table, and how to take them apart.
_CONVERTIBLE = {
    r".*\.(mif|mih)(\.gz)?": "MRtrix3's format; convert it with "
    "`mrconvert IN dwi.nii.gz -export_grad_fsl dwi.bvec dwi.bval`",
    r".*\.(nrrd|nhdr)": "NRRD format; convert it with 3D Slicer's `DWIConvert --conversionMode "
    "NrrdToFSL --inputVolume IN --outputVolume dwi.nii.gz --outputBValues dwi.bval "
    "--outputBVectors dwi.bvec`",
}
_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def named(path: Path) -> str | None:
    """Return the format that a name stands for, or None if it could be any text."""
    name = path.name.lower()
    return next((kind for known, kind in _NAMES.items() if re.fullmatch(known, name, re.S)), None)


def refuse_convertible(path: Path) -> None:
    """Refuse to read a file that another tool must convert first."""
    for name, advice in _CONVERTIBLE.items():
        if re.fullmatch(name, path.name.lower(), re.S):
            raise ValueError(f"{path}: gfo does not read {advice}")


def allowed(path: Path, kinds: tuple[str, ...], content: str, names: str) -> str | None:
    """Return `named(path)`, and refuse a name that promises something else than this content."""
    kind = named(path)
    if kind is not None and kind not in kinds:
        what = _WHAT.get(kind, f"a table in the {kind} format")
        raise ValueError(f"the name {path.name} is that of {what}, not of {content}; use {names}")
    return kind


def is_sheet(path: Path) -> bool:
    """Say whether a name promises rows of cells."""
    return path.suffix.lower() in _SEPARATORS


def separated(path: Path, text: str) -> str:
    """Give the rows of a text the separator that its suffix promises, if it promises one."""
    if not is_sheet(path):
        return text
    separator = _SEPARATORS[path.suffix.lower()]
    lines = [
        line if line[0] == "#" else re.sub("[ ,]", separator, line)
        for line in text.splitlines(True)
    ]
    return "".join(lines)
