"""Recognising channels that are not the brain's, whatever type the file gives them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ggmts.io.channels import sensor_words as words
from ggmts.io.channels.names import EARS, bare_name, contacts, electrodes, is_numbered

_SLEEP_SENSORS = 3  # a sleep study has at least airflow, effort and oxygen
_CTF_SENSOR = re.compile(r"M[LRZ][CFOPT]\d\d")
_STATED_DEPTH = re.compile(r"(?:seeg|ecog|dbs|ieeg)[\s_.:-]", re.I)
# These also stand for the anterior cingulate and the temporal lobe.
_ALSO_ANATOMY = re.compile(r"(?<![a-z])(?:acc|temp)(?![a-z])", re.I)


class Suspects(NamedTuple):
    """Positions of channels whose names suggest another kind of signal, with that kind."""

    certain: dict[int, str]
    doubtful: dict[int, str]


def is_scalp(names: Sequence[str]) -> bool:
    """Tell whether the names are those of a 10-20 montage."""
    firsts = [found[0] for found in map(electrodes, names) if found]
    standard = sum(not re.fullmatch("[A-NP-Z][12]", first) for first in firsts)  # P1 is anything
    if standard < 2 or is_numbered(names):
        return False
    if 4 * standard >= len(names):
        return True
    rules = words.ANYWHERE + words.IN_BRAIN_DATA  # a sleep study has more sensors than electrodes
    return 4 * standard >= sum(_first(rules, bare_name(name)) is None for name in names)


def non_brain(
    names: Sequence[str], *, is_brain: bool, is_labelled: bool, has_stated_types: bool = False
) -> Suspects:
    """Return the channels whose names show, or only hint, that they are not brain signals.

    The less is known to be EEG, the fewer names are suspect: "temp" may be what a study is about.
    """
    found = Suspects({}, {})
    bares = [bare_name(name) for name in names]
    scalp, numbered, on_shafts = is_scalp(names), is_numbered(names), contacts(names)
    stems = Counter(bare.rstrip("0123456789") for bare in bares)
    is_ctf = sum(bool(_CTF_SENSOR.fullmatch(bare)) for bare in bares) > 1
    is_counted = 2 * sum(bare[-1:].isdecimal() for bare in bares) > len(names)
    says_eeg = 2 * sum(name[:3].lower() in ("eeg", "meg") for name in names) > len(names)
    is_brain = is_brain or scalp or (is_labelled and (is_ctf or says_eeg))
    sure: tuple[words.Rule, ...] = words.ANYWHERE if is_brain or is_labelled else ()
    sure += words.IN_BRAIN_DATA * is_brain + words.BESIDE_CTF_SENSORS * (is_brain and is_ctf)
    hints: tuple[words.Rule, ...] = (
        words.ANYWHERE + words.IN_BRAIN_DATA if is_counted and not is_brain else ()
    )
    hints += words.ON_THE_SCALP if is_brain and (scalp or is_counted) else ()
    for position, (name, bare) in enumerate(zip(names, bares, strict=True)):
        is_declared = bool(_STATED_DEPTH.match(name))
        if parts := electrodes(re.sub(r"(?<=\d)-[1-9]$", "", bare) if scalp else name):
            is_ear = EARS.issuperset(parts) and on_shafts.isdisjoint(parts) and not is_declared
            if is_ear and (scalp or (len(parts) == 2 and not numbered)):
                found.certain[position] = words.EAR
            continue
        count = stems[bare.rstrip("0123456789")]
        minor = words.AMONG_OTHERS if is_brain and 2 * count < len(names) else ()
        if rule := _first(sure + minor, bare):
            if rule.is_plain_word and _is_anatomical(bare, count, scalp):
                continue
            stands_alone = scalp or _has_only_sensor_words(bare)
            is_sure = not rule.is_plain_word or (stands_alone and not has_stated_types)
            is_sure &= not (is_declared and rule.is_plain_word)
        elif (rule := _first(hints, bare)) and bare.upper().split("-")[0] not in on_shafts:
            if rule.is_plain_word and _is_anatomical(bare, count, scalp):
                continue
            is_sure = scalp and not is_declared
        else:
            continue
        (found.certain if is_sure else found.doubtful)[position] = rule.kind
    if is_brain and not has_stated_types:
        _add_sleep_sensors(found, names)
    return found


def is_named_as_eeg(name: str) -> bool:
    """Tell whether a name is an electrode's, a derivation's, or starts with EEG."""
    return bool(electrodes(name)) or name[:3].lower() == "eeg"


def _add_sleep_sensors(found: Suspects, names: Sequence[str]) -> None:
    """Sleep labs call their sensors anything, but their electrodes by place or as EEG.

    A name with a digit may be a contact, and one with an anatomical word a region.
    """
    n_sensors = sum(kind == words.BODY for kind in (found.doubtful | found.certain).values())
    eeg = [i for i, name in enumerate(names) if is_named_as_eeg(name) and i not in found.certain]
    if n_sensors < _SLEEP_SENSORS or len(eeg) < 2:
        return
    for position, name in enumerate(names):
        if not (is_named_as_eeg(name) or re.search(r"\d", name) or words.ANATOMY.search(name)):
            found.certain.setdefault(position, words.UNNAMED_SENSOR)
            found.doubtful.pop(position, None)


def _first(rules: Sequence[words.Rule], name: str) -> words.Rule | None:
    """Return a rule that the name meets, and one for a plain word only if there is no other."""
    met = [rule for rule in rules if rule.pattern.search(name)]
    return min(met, key=lambda rule: rule.is_plain_word, default=None)


def _is_anatomical(name: str, n_alike: int, scalp: bool) -> bool:
    if _ALSO_ANATOMY.search(name):
        own = set(re.findall("[a-z]+", name.lower()))
        is_sided = own - words.SIDES == {"temp"} and own != {"temp"}
        is_region = is_sided or (own - words.SIDES == {"acc"} and not name[-1].isdecimal())
        if n_alike > 3 or (is_region and not scalp):
            return True
    return not scalp and words.ANATOMY.search(name) is not None


def _has_only_sensor_words(name: str) -> bool:
    for rule in words.ANYWHERE + words.IN_BRAIN_DATA:
        name = rule.pattern.sub(" ", name)
    return words.QUALIFIERS.issuperset(re.findall("[a-z]+", name.lower()))
