"""The two files of an ENVI cube or library: how each is found from the other."""

from pathlib import Path

from ..reading import FileError

DATA_SUFFIXES = (".img", ".dat", ".sli", ".bsq", ".bil", ".bip", ".raw", ".bin", ".hyspex")


def header_of(path: Path) -> Path | None:
    """The header that `path` is, or that stands beside it."""
    if path.suffix.lower() == ".hdr":
        return path
    if not path.name:
        return None
    names = [stem + suffix for stem in (path.name, path.stem) for suffix in (".hdr", ".HDR")]
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def pair(path: Path) -> tuple[Path, Path]:
    """The header and the data file, given either."""
    header = header_of(path)
    if header is None:
        raise FileError(f"it has no ENVI header: {path.stem}.hdr is missing.")
    if header != path:
        return header, path
    suffixes = ["", *DATA_SUFFIXES, *map(str.upper, DATA_SUFFIXES)]
    for data in (path.with_name(path.stem + suffix) for suffix in suffixes):
        if data.is_file():
            return header, data
    raise FileError(f"its data file is missing: there is no {path.stem}.img, .dat or the like.")


def new_pair(path: Path, suffix: str = ".img") -> tuple[Path, Path]:
    """The header and the data file to write, given either. `suffix` is the data file's."""
    if path.suffix.lower() != ".hdr":
        return path.with_suffix(".hdr"), path
    named = Path(path.stem).suffix.lower() in DATA_SUFFIXES
    return path, path.with_name(path.stem + ("" if named else suffix))


def data_suffix(source: Path) -> str:
    """That of the data file of `source`, for a result to have as well."""
    try:
        header, data = pair(source)
    except FileError:
        return ".img"
    if data.suffix.lower() in DATA_SUFFIXES:
        return data.suffix
    return "" if data.name == header.stem and header == source else ".img"
