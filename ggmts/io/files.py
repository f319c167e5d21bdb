"""Which files a recording consists of, and in what format.

The reader opens these files, and the workflow watches the same ones for changes.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from ggmts.errors import InputError
from ggmts.io.failures import raise_if_transient
from ggmts.io.formats import matlab, vendors
from ggmts.io.ica import solution_files
from ggmts.io.output import PathLike
from ggmts.io.sidecars import Sidecars, find_sidecars, names_in
from ggmts.remarks import Remark, note, warning

_POINTERS = {".vhdr": "DataFile|MarkerFile", ".ahdr": "DataFile|MarkerFile", ".lay": "File"}
_CURRY = (".dat", ".dap", ".rs3", ".cef", ".ceo", ".cdt", ".dpa", ".dpo")
_SAME_STEM = {
    ".eeg": (".pnt", ".log", ".21e"),
    ".data": (".head",),
    ".cnt": (".evt", ".seg"),
    ".bin": (".txt", ".json"),
    **dict.fromkeys(_CURRY, (*_CURRY, ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")),
}
_PART_OF_A_FOLDER = (".ncs", ".hdr")
_NAMED_FILE_ABSENT = note(
    "named_file_absent",
    "The header names {named}, which is absent, so {chosen} was read.",
    "A file that the header names is absent, so one with the header's own name was read.",
)
_FILES_RENAMED = warning(
    "files_renamed",
    "The header names {named}, but the files seem to have been renamed, so {chosen} was read in "
    "its place.",
    "The files seem to have been renamed, so those with the header's own name were read.",
)
_FILE_SHARED = warning(
    "file_shared",
    "The header names {chosen}, which was read, but which also belongs to {owner}. Check that "
    "both are of the same recording.",
    "The header names a file that also belongs to another header.",
)
_FOLDER_RENAMED = note(
    "folder_renamed",
    "The folder was renamed; its files are named {stem}.",
    "The recording's folder was renamed.",
)


@dataclass
class RecordingFiles:
    """A recording's files, and how they were found."""

    header: Path
    """The file or folder to open."""
    format: str = ""
    """The usual suffix of its format."""
    parts: list[Path] = field(default_factory=list)
    """The other files that the format's reader needs."""
    redirects: dict[str, Path] = field(default_factory=dict)
    """Names by which the reader would look for a part, where the right file has another."""
    sidecars: Sidecars = field(default_factory=Sidecars)
    solution: list[Path] = field(default_factory=list)
    """The files that say which ICA components were removed."""
    remarks: list[Remark] = field(default_factory=list)

    @property
    def paths(self) -> list[Path]:
        """Every file that exists and bears on what is read."""
        files = {self.header, *self.parts, *self.sidecars.paths, *self.solution}
        return sorted(file.absolute() for file in files if file.is_file())

    @property
    def n_bytes(self) -> int:
        """The size of all the files."""
        return sum(file.stat().st_size for file in self.paths)


def recording_files(path: PathLike) -> RecordingFiles:
    """Return a recording's files. If they are faulty, it is left to the reader to say how."""
    try:
        return find_files(Path(path))
    except Exception as error:
        raise_if_transient(error)
        return RecordingFiles(Path(path))


def find_files(path: Path) -> RecordingFiles:
    """Return a recording's files, given any one of them that a user might name."""
    if not path.exists():
        fetch = " It is a broken link; fetch its content." if path.is_symlink() else ""
        raise InputError(f"{path}: there is no such file.{fetch or ' Check the path.'}")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path.name}: the file is empty. Copy or export it again.")
    header = path.absolute().parent if path.suffix.lower() == ".meg4" else header_of(path)
    files = RecordingFiles(header, format_of(header), sidecars=find_sidecars(header))
    if header.is_dir():
        files.parts = [file for file in sorted(header.rglob("*")) if file.is_file()]
        _follow_renamed_folder(files)
    elif files.format in _PART_OF_A_FOLDER:
        files.parts = list(header.parent.iterdir())
    elif ",rf" in header.name:
        files.parts = [header.with_name("config"), header.with_name("hs_file")]
    elif files.format in _POINTERS:
        for named in _pointers(header, _POINTERS[files.format]):
            _follow(files, named, header.stem + PureWindowsPath(named).suffix, header.suffix)
    elif files.format == ".set" and any(n[-4:].lower() == ".fdt" for n in names_in(header.parent)):
        if data := matlab.eeglab_data_file(header):
            _follow(files, data, f"{header.stem}.fdt", header.suffix)
    elif files.format in (".fif", ".fif.gz"):
        _follow_splits(files)
    else:
        stem = re.sub(r"\.cdt$", "", header.stem, flags=re.I)
        suffixes = _SAME_STEM.get(files.format, ())
        found = (_beside(header, stem + suffix) for suffix in suffixes)
        files.parts = [file for file in found if file]
    files.solution = solution_files(header)
    return files


def _pointers(header: Path, keys: str) -> list[str]:
    """Return the file names that a text header gives."""
    content = header.read_bytes()
    names = []
    for stored in re.findall(rf"^(?:{keys})[ \t]*=([^\r\n]*)".encode(), content, re.I | re.M):
        try:
            names.append(stored.decode().strip())
        except UnicodeDecodeError:
            names.append(stored.decode("latin-1").strip())
    return list(filter(None, names))


def _follow(files: RecordingFiles, named: str, own: str, owner_suffix: str = "") -> Path | None:
    """Add the file that a header means by `named`.

    Renaming a set of files leaves the old names in the header, and those may since have gone to
    another person. So a file that has the header's own name comes first.
    """
    header, bare = files.header, PureWindowsPath(named).name
    literal = header.parent / named
    pointed = literal if literal.is_file() else _beside(header, bare)
    chosen = _beside(header, own) or pointed
    if chosen is None:
        return None
    files.parts.append(chosen)
    if chosen != literal:
        files.redirects[named] = chosen
    if pointed is None:
        files.remarks.append(_NAMED_FILE_ABSENT(named=bare, chosen=chosen.name))
    elif not pointed.samefile(chosen):
        files.remarks.append(_FILES_RENAMED(named=named, chosen=chosen.name))
    elif owner := _other_owner(header, chosen, owner_suffix):
        files.remarks.append(_FILE_SHARED(chosen=chosen.name, owner=owner.name))
    return chosen


def _other_owner(header: Path, part: Path, suffix: str) -> Path | None:
    """Return another header that a part is named after."""
    first = re.sub(r"-1(?=\.fif)", "", part.name).replace("_split-02", "_split-01")
    owner = part.with_suffix(suffix) if suffix else part.with_name(first)
    return owner if owner != part and owner.is_file() and not owner.samefile(header) else None


def _follow_splits(files: RecordingFiles) -> None:
    """Add the later parts of a FIF file, each of which is named in the one before."""
    part: Path | None = files.header
    seen = set()
    while part is not None and part not in seen:
        seen.add(part)
        own = vendors.name_of_part(files.header.name, len(seen))
        if files.format == ".fif.gz":  # finding the name would mean unpacking all of it
            named = own
        elif (stated := vendors.read_outline(part).next_part) is None:
            return
        else:
            named = stated or own
        part = _follow(files, named, own)


def _follow_renamed_folder(files: RecordingFiles) -> None:
    """CTF's files are looked for under the name of their folder."""
    inside = [file for file in files.parts if file.parent == files.header]
    stems = {file.stem for file in inside if file.suffix == ".res4"}
    if files.format == ".ds" and len(stems) == 1 and files.header.stem not in stems:
        own = [file for file in inside if file.stem in stems]
        files.redirects = {files.header.stem + file.suffix: file for file in own}
        files.remarks.append(_FOLDER_RENAMED(stem=stems.pop()))


def _beside(header: Path, name: str) -> Path | None:
    """Return the file in the header's folder that has a name, in that case or else in any."""
    if (header.parent / name).is_file():
        return header.parent / name
    alike = (other for other in names_in(header.parent) if other.lower() == name.lower())
    return next(filter(Path.is_file, map(header.with_name, alike)), None)


_MAGIC = (
    (rb"\xffBIOSEMI|0 {7}[^\n]{184}(?:24BIT|BDF\+)", ".bdf"),
    (rb"0 {7}[^\n]{160}\d\d\D\d\d\D\d\d", ".edf"),
    (rb"GDF \d", ".gdf"),
    (rb"\0\0\0\x64\0\0\0\x1f", ".fif"),
    (rb"(?:\xef\xbb\xbf)?Brain ?Vision [^\n]*Header File", ".vhdr"),
    (rb"XDF:", ".xdf"),
    (rb"\x93NUMPY", ".npy"),
    (rb"NEURAL(?:CD|SG)|BRSMPGRP", ".ns3"),
)
_BY_SUFFIX = (
    *(".edf", ".bdf", ".fif", ".fif.gz", ".vhdr", ".ahdr", ".set", ".cnt", ".mat", ".xdf"),
    *(".npy", ".npz", ".h5", ".hdf5", ".hdf", ".he5"),
)
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".dat": (".vhdr", ".lay", ".dap"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
}
VENDOR_TEXT = rb"(?s)BOXY|\*\* CONVERTED FROM|BCI2000V|HeaderLen=|\[GeneralInfo\]"


def header_of(path: Path) -> Path:
    """Return the header that describes a data or marker file, or the path itself."""
    for suffix in _HEADERS.get(path.suffix.lower(), ()):
        for header in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
            if header.is_file():
                return header
    if path.suffix.lower() in (".fdt", ".vmrk", ".amrk"):
        wanted = path.with_suffix(_HEADERS[path.suffix.lower()][0]).name
        raise InputError(f"{path.name}: it cannot be read without {wanted}. Put that beside it.")
    return path


def format_of(path: Path) -> str:
    """Return the usual suffix of the file's format."""
    suffix = ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    if path.name.lower().endswith((".xdf.gz", ".xdfz")):
        return ".xdf"
    if path.is_dir():
        return suffix
    with path.open("rb") as stream:
        head = stream.read(2048)
    if head.startswith(b"version https://git-lfs") or re.match(rb"(?:[./]*git)?/annex/obj", head):
        raise InputError(
            f"{path.name}: this is a pointer that stands in for the data. Fetch the content with "
            "git lfs pull or datalad get."
        )
    for pattern, found in _MAGIC:
        if re.match(pattern, head):
            return suffix if suffix == ".ahdr" else found
    if suffix in _BY_SUFFIX:
        return suffix
    if head.startswith(b"\x89HDF") and suffix not in (".snirf", ".nwb"):
        return ".h5"
    if suffix == ".gz" and path.with_suffix("").suffix.lower() in (*_BY_SUFFIX, ".gdf"):
        raise InputError(f"{path.name}: this format cannot be read compressed. Unpack it first.")
    if re.match(VENDOR_TEXT, head):
        return suffix if suffix != ".txt" else ".boxy"
    is_text = head.startswith((b"\xff\xfe", b"\xfe\xff")) or not re.search(rb"[\0-\x08]", head)
    described = (".hdr", ".lay", ".dap", ".dpa", ".dpo", ".cef", ".ceo", ".rs3", ".nedf")
    return ".txt" if is_text and suffix not in described else suffix
