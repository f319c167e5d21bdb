"""Channel names: one electrode has many spellings."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import TypeVar

from ggmts.io.opened import Position

K = TypeVar("K")
_ROWS = "Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I N CB"
_SPELLING = {row.lower(): row for row in _ROWS.split()}
_ELECTRODE = re.compile(r"([a-z]{1,3})(z|(?:[1-9]|10)h?)")
# Sleep labs write C3-M2 also as C3:M2, C3/M2, C3_M2, C3 M2 and C3M2.
_DERIVATION = re.compile(r"[-–:/]|(?<=[\dz])[_ ]?(?=[am][12]$)")
_PREFIX = re.compile(r"^(?:eeg|pol|raw|ecog|seeg)[\s_.:-]+|^eeg(?=[a-z])", re.I)
_SUFFIX = re.compile(r"\s*[-_:]\s*(?:ref\d?|le|ar|avg?|car)$|\s*[(\[][uµμm]?V[)\]]$", re.I)
_CTF_SERIAL = re.compile(
    r"^(M[LRZ][CFOPT]\d\d|B[GPR]\d|[GPQR][1-3]{2}|(?:EEG|SCLK|HLC|U[A-Z]{3}|STIM)\d*|"
    r"[A-Z][A-Za-z]{0,2}[1-9z](?=-\d{4}))-\d{3,4}$"
)
_CONTACT = re.compile(r"([A-Z][A-Z'_ ]*?) ?(\d{1,3})")
_INPUT_BANKS = ("X", "DC", "EXG", "AUX", "BIP", "EMG", "EOG", "ECG", "EKG", "MISC", "STI")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
EARS = frozenset(["A1", "A2", "M1", "M2"])


def terminated(name: str) -> str:
    """Return a name up to any NUL, after which a header holds leftover bytes."""
    return name.partition("\0")[0]


@lru_cache(maxsize=8192)
def bare_name(name: str) -> str:
    """Return a name without its signal type, its common reference, padding or serial number."""
    name = _CTF_SERIAL.sub(r"\1", unicodedata.normalize("NFKC", terminated(name)).strip())
    name = re.sub(r"(\d|z|ref|\.)-0$", r"\1", name, flags=re.I)  # the first of a repeated label
    return _SUFFIX.sub("", _PREFIX.sub("", name).rstrip(". ")).rstrip(". ") or name


@lru_cache(maxsize=8192)
def electrodes(name: str) -> tuple[str, ...]:
    """Return the 10-05 electrodes in a name: one, two for a derivation, or none."""
    found = []
    for part in _DERIVATION.split(bare_name(name).lower()):
        part = part.strip(". ")
        match = _ELECTRODE.fullmatch(part)
        if part.upper() in EARS:
            found.append(part.upper())
        elif match and match[1] in _SPELLING:
            found.append(_SPELLING[match[1]] + match[2])
        else:
            return ()
    return tuple(found) if len(found) <= 2 else ()


def tidy_name(name: str) -> str:
    """Return the standard spelling, such as Fp1 for `EEG FP1-Ref`. Other names stay."""
    return "-".join(electrodes(name)) or name.strip()


@lru_cache(maxsize=8192)
def channel_key(name: str) -> str:
    """Return a key that is equal for all spellings of a channel, old and new."""
    if found := electrodes(name):
        return "-".join(_OLD_NAMES.get(part, part) for part in found).lower()
    return "".join(bare_name(name).casefold().split()).removeprefix("eeg") or name


def channel_keys(names: Sequence[str]) -> list[str]:
    """Return distinct keys for the distinct channels of one recording.

    Unlike `channel_key`, this sees that T3 and T7 on a depth electrode are two contacts, and
    that a user's "a" and "A" are two variables.
    """
    if is_numbered(names) or "T3" in contacts(names):
        keys = ["-".join(electrodes(name)).lower() or channel_key(name) for name in names]
    else:
        keys = [channel_key(name) for name in names]
    counts = Counter(keys)
    return [key if counts[key] == 1 else f"={name}" for key, name in zip(keys, names, strict=True)]


def channel_finder(channels: Sequence[str]) -> Callable[[str], int | None]:
    """Return a function from a sidecar's or an annotation's name for a channel to its position."""
    exact = {name: position for position, name in enumerate(channels)}
    # An EDF label may start with the type of its signal, as in "EOG left".
    keys = {channel_key(name.split(" ", 1)[-1]): position for name, position in exact.items()}
    keys |= {channel_key(name): position for name, position in exact.items()}
    return lambda name: exact.get(name, keys.get(channel_key(name)))


def count_unnamed(names: Sequence[str]) -> int:
    """Return how many names there are if they only count the columns, and otherwise 0.

    ggmts and pandas count from 0. R and MATLAB count V1 or Var1, but V1 to V8 are visual areas.
    """
    styles = [("", 0), ("Var", 1), *[("V", 1)] * (len(names) > 8)]
    is_counted = any(
        all(name == f"{stem}{number}" for number, name in enumerate(names, first))
        for stem, first in styles
    )
    return len(names) * is_counted


def other_widths(n_unnamed: Mapping[K, int]) -> dict[K, str]:
    """Return the inputs whose unnamed columns cannot be matched with most others', and why."""
    counts = Counter(filter(None, n_unnamed.values()))
    usual = max(counts, key=lambda width: (counts[width], width), default=0)
    return {
        key: f"It has {width} unnamed columns where others have {usual}, so matching them by "
        "position could join different regions. Give every table a header with its regions' names."
        for key, width in n_unnamed.items()
        if width not in (0, usual)
    }


def numbered(names: Sequence[str]) -> list[str]:
    """Return the names with -0, -1 and so on added to those that repeat, as MNE's readers do."""
    counts, seen = Counter(names), Counter[str]()
    result = []
    for name in names:
        result.append(f"{name}-{seen[name]}" if counts[name] > 1 else name)
        seen[name] += 1
    return result


def contacts(names: Iterable[str]) -> set[str]:
    """Return the contacts of shafts and grids, in upper case: runs that no 10-05 montage has."""
    numbers: dict[str, dict[int, str]] = {}
    for part in _parts(names):
        if match := _CONTACT.fullmatch(part):
            numbers.setdefault(match[1], {})[int(match[2])] = part
    found: set[str] = set()
    for stem, own in numbers.items():
        if stem.lower() in _SPELLING:
            beyond = max(own) > 10 or (stem in ("C", "T") and own.keys() >= set(range(1, 8)))
        else:
            beyond = stem not in _INPUT_BANKS
        if beyond and any(n + 1 in own and n + 2 in own for n in own):
            found.update(own.values())
    return found


def is_numbered(names: Sequence[str]) -> bool:
    """Tell whether names count contacts (A1, A2, A3, ...) and only resemble 10-20 names."""
    return _is_numbered(tuple(names))


@lru_cache(maxsize=64)
def _is_numbered(names: tuple[str, ...]) -> bool:
    parts = _parts(names)
    if parts & {"FZ", "CZ", "PZ", "OZ", "FCZ", "CPZ", "FPZ"}:  # depth recordings may have a few
        return 2 * len(contacts(names)) > len(parts)
    firsts = [part for part in parts if part.endswith("1") and electrodes(part)]
    return any({f"{first[:-1]}2", f"{first[:-1]}3"} <= parts for first in firsts)


def _parts(names: Iterable[str]) -> set[str]:
    return {part for name in names for part in bare_name(name).upper().split("-")}


def standard_positions(names: Iterable[str]) -> dict[str, Position]:
    """Return 10-05 positions in head coordinates, in metres, for the names that have one.

    A bipolar channel lies midway between its electrodes.
    """
    names = list(names)
    if is_numbered(names):
        return {}
    positions = {}
    for name in names:
        found = electrodes(name)
        if len(found) == 2 and found[1] in EARS:
            found = found[:1]
        if found and all(part in _montage() for part in found):
            points = [_montage()[part] for part in found]
            x, y, z = (sum(axis) / len(points) for axis in zip(*points, strict=True))
            positions[name] = x, y, z
    return positions


@cache
def _montage() -> dict[str, Position]:
    import mne

    known = mne.channels.get_builtin_montages()
    kind = "colin27_1005" if "colin27_1005" in known else "standard_1005"  # renamed in MNE 1.13
    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage(kind)
        montage.apply_trans(mne.channels.compute_native_head_t(montage))
    points = montage.get_positions()["ch_pos"]
    return {name: (float(x), float(y), float(z)) for name, (x, y, z) in points.items()}
