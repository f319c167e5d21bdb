"""Which sidecars apply to a recording, by the inheritance principle of BIDS."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ggmts.io.failures import reading
from ggmts.io.folders import names_in
from ggmts.io.text.decode import read_text
from ggmts.io.text.tables import column_key, read_table
from ggmts.remarks import Remark, warning

DATATYPES = ("eeg", "ieeg", "meg")
_NAME = re.compile(r"((?:[a-zA-Z]+-[^_.]+_)*)([a-zA-Z]+)(\..*)?")
_RIVAL_SIDECARS = warning(
    "rival_sidecars",
    "{files:8} all apply to this recording, which BIDS forbids. The last was used.",
    "Several sidecars of one kind apply to the recording, which BIDS forbids.",
)


@dataclass(frozen=True)
class Name:
    """The parts of a BIDS file name."""

    entities: dict[str, str]
    suffix: str
    extension: str


@dataclass
class Sidecars:
    """The sidecars of one recording. Of tables only the nearest counts; JSON files are merged."""

    channels: Path | None = None
    events: Path | None = None
    electrodes: Path | None = None
    description: list[Path] = field(default_factory=list)
    """Like the next two, from the top of the dataset down."""
    event_columns: list[Path] = field(default_factory=list)
    coordinates: list[Path] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)

    @property
    def paths(self) -> list[Path]:
        tables = filter(None, (self.channels, self.events, self.electrodes))
        return [*tables, *self.description, *self.event_columns, *self.coordinates]


def parse_name(name: str) -> Name | None:
    """Return the parts of a name such as sub-01_task-rest_eeg.edf, or None for any other."""
    if not (match := _NAME.fullmatch(name)):
        return None
    pairs = (pair.split("-", 1) for pair in match[1].split("_") if pair)
    return Name(dict(pairs), match[2], match[3] or "")


def find_sidecars(path: Path) -> Sidecars:
    """Return the sidecars of a file that has a BIDS name. Any other table has only its own JSON."""
    name, found = parse_name(path.name), Sidecars()
    own = path.with_name(path.name.removesuffix(".gz")).with_suffix(".json")
    if path.name.endswith((".tsv", ".csv", ".tsv.gz", ".csv.gz")) and own.is_file():
        found.description = [own]
    if not name or "sub" not in name.entities or name.suffix not in (*DATATYPES, "raw", "epo"):
        return found
    levels = _levels(path.absolute().parent)
    datatype = name.suffix if name.suffix in DATATYPES else levels[-1].name
    listed = [(folder, _candidates(folder, name)) for folder in levels]

    def applicable(suffix: str, extension: str, **more: str) -> list[Path]:
        """Return the files from the least to the most specific."""
        files, entities = [], (name.entities | more).items()
        for folder, candidates in listed:
            counts = {
                folder / file: len(own.entities)
                for file, own in candidates.items()
                if (own.suffix, own.extension) == (suffix, extension)
                and own.entities.items() <= entities
            }
            files += sorted(counts, key=counts.__getitem__)
        return files

    def table(suffix: str, **more: str) -> Path | None:
        files = applicable(suffix, ".tsv", **more)
        rivals = [file.name for file in files[:-1] if file.parent == files[-1].parent]
        if any(not _entities(rival) <= _entities(files[-1].name) for rival in rivals):
            found.remarks.append(_RIVAL_SIDECARS(files=[*rivals, files[-1].name]))
        return files[-1] if files else None

    found.channels, found.events = table("channels"), table("events")
    found.description = applicable(datatype, ".json")
    found.event_columns = applicable("events", ".json")
    # Electrodes may be given in several spaces, which the recording's name does not choose from.
    spaces = {own.entities.get("space") for _, names in listed for own in names.values()} - {None}
    for space in sorted(map(str, {"", *spaces}), key=lambda space: (space != "CapTrak", space)):
        more = {"space": space} if space else {}
        if files := applicable("electrodes", ".tsv", **more):
            found.electrodes = files[-1]
            found.coordinates = applicable("coordsystem", ".json", **more)
            break
    return found


def merged_json(paths: list[Path]) -> dict[str, Any]:
    """Return the keys of all the files, those of a later file replacing an earlier one's."""
    merged: dict[str, Any] = {}
    for path in paths:
        with reading(path.name, "JSON", "Correct it."):
            merged |= dict(json.loads(read_text(path)))
    return merged


def read_rows(path: Path, key: str) -> list[dict[str, str]]:
    """Return the rows of a BIDS table that has a column `key`, by lower-case column names."""
    table = read_table(path, header=True, expect=(key,), prefer_tabs=True)
    columns = list(map(column_key, table.columns))
    return [dict(zip(columns, row, strict=True)) for row in table.rows]


def _entities(file: str) -> set[str]:
    return set(file.split("_")[:-1])


def _levels(folder: Path) -> list[Path]:
    """Return the folders from the root of the dataset down to this one.

    A linked folder inherits from where it really lies and, more nearly, from where it is linked.
    """
    real, linked = _down_to(folder.resolve()), _down_to(folder)
    heights = [(len(own) - i, level) for own in (real, linked) for i, level in enumerate(own)]
    levels = [level for _, level in sorted(heights, key=lambda item: -item[0])]
    return list({level.resolve(): level for level in levels}.values())


def _down_to(folder: Path) -> list[Path]:
    for depth, above in enumerate([folder, *folder.parents][:3]):
        if above.name.startswith("sub-"):
            return [*reversed(folder.parents[: depth + 1]), folder]
    return [folder]


def _candidates(folder: Path, recording: Name) -> dict[str, Name]:
    own = f"sub-{recording.entities['sub']}_"
    files = [
        file
        for file in names_in(folder)
        if file.endswith((".tsv", ".json")) and (file.startswith(own) or file[:4] != "sub-")
    ]
    return {file: name for file in files if (name := parse_name(file))}
