"""What a channel records: by the type that its file states, or else by its name."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ggmts.io.channels.names import EARS, bare_name, contacts, electrodes, is_numbered
from ggmts.io.opened import Opened

BRAIN_TYPES = frozenset(["eeg", "csd", "mag", "grad", "ecog", "seeg", "dbs"])
_STATED = {
    r"(?:meg)?ref(?:mag|grad|planar)\w*|megref\w*": "ref_meg",
    r"megplanar|meggradplanar": "grad",
    r"meg(?:mag|grad|axial|gradaxial)?": "mag",
    r"trig|(?:digital |analog )?trigger|markers?|stim": "stim",
    r"[hv]eog": "eog",
    r"ieeg|lfp": "seeg",
}


def stated_type(word: str) -> str:
    """Return MNE's channel type for one as BIDS, FieldTrip or XDF writes it."""
    word = word.strip().lower()
    return next((kind for pattern, kind in _STATED.items() if re.fullmatch(pattern, word)), word)


def set_types(source: Opened, types: list[str]) -> None:
    """Keep the brain's channels; without any, keep those of no or of optical type."""
    source.types = types
    source.is_brain = not BRAIN_TYPES.isdisjoint(types)
    source.auxiliary = {
        position: f"its type is {kind}"
        for position, kind in enumerate(types)
        if kind not in BRAIN_TYPES
        and (source.is_brain or not kind.startswith(("misc", "bio", "hb", "fnirs")))
    }


EYE, HEART, MUSCLE = "an eye channel (EOG)", "a heart channel (ECG)", "a muscle channel (EMG)"
TRIGGER, MOTION, BODY = "a trigger or status channel", "a motion sensor", "a sensor of the body"
AUXILIARY, EAR = "an auxiliary input", "an ear or mastoid reference"
MEG_REFERENCE = "an MEG reference sensor"
UNNAMED_SENSOR = "no electrode, among the sensors of a sleep study"


class Rule(NamedTuple):
    """Names that suggest one kind of channel."""

    pattern: re.Pattern[str]
    kind: str
    is_plain_word: bool = False
    """The word also occurs in the names of brain regions and of other things."""


def _words(alternatives: str, kind: str, is_plain_word: bool = False) -> Rule:
    return Rule(re.compile(rf"(?<![a-z])(?:{alternatives})(?![a-z])", re.I), kind, is_plain_word)


def _whole(alternatives: str, kind: str) -> Rule:
    return Rule(re.compile(rf"^(?:{alternatives})(?:-\d)?$", re.I), kind)


ANYWHERE = (
    _words(r"[a-z]{0,2}eog[a-z]{0,2}|[hvlr]?eog\w*|[a-z]*(?-i:EOG)[a-z]*", EYE),
    _words(r"[lr]?e[ck]g[a-z]*|[a-z]*(?-i:E[CK]G)[a-z]*", HEART),
    _words(r"[a-z]?emg[a-z]*|[a-z]*(?-i:EMG)[a-z]*|mentalis|submental|masseter", MUSCLE),
    _words(r"trig(?:ger)?s?|marker\w*|mkr|annotations?|ttl", TRIGGER),
    _words(r"acc[xyz]|accel(?:erometer|eration)?[xyz]?|gyro(?:scope)?[xyz]?", MOTION),
    _words(r"aux(?:iliary)?|battery\w*", AUXILIARY),
    _whole(r"[-.]+(?:-\d+)?", "a placeholder"),
    _whole(
        r"(?:sclk|hlc|uadc|udac|uppt|uspt|udio|utrg|chpi|sys)\d{2,4}|ias[_+-]?d?[xyz]", AUXILIARY
    ),
    _whole(r"(?-i:M[CLR]?[xyz]a?A|G[xyz]{2}A)|ref[ _]?meg[ _]?\d*|meg[ _]?ref\w*", MEG_REFERENCE),
    _words(r"eyes?|pupil|gaze", EYE, True),
    _words(r"[lrc]?chin[lrcaz]?", MUSCLE, True),
    _words(r"status|sti|stim|mark|events?|sync", TRIGGER, True),
    _words(r"acc", MOTION, True),
)
IN_BRAIN_DATA = (
    _words(r"s[ap]o2|osat|(?:et)?co2|pleth?|ppg|bvp|gsr|eda|airflow|snor\w*|respirat\w*", BODY),
    _words(r"ptaf|cannula|[abcv]pap|thermist\w*|thermocouple|oxim\w*|ox ?stat\w*|[cx]flow", BODY),
    _whole(r"h\.r\.?|(?:l|r|left|right)[ _-]?(?:leg|arm)[ _]?\d?(?:-.*)?|rip[ _].*", BODY),
    _words(r"headbandon|exg(?=[ _]?\d)", AUXILIARY),
    _whole(r"[hv]eo[lru]?", EYE),
    _whole(r"pr|hr|bpm|beat\+?|puls\+?|skt|sc[lr]|rsp", BODY),
    _whole(
        r"[xyz]_dir|xyz\+?|roll|pitch|yaw|quat(?:ernion)?[ _.]?[wxyz0-4]|framewise_displacement|"
        r"(?:[agm]|mag(?:n|net(?:ometer)?)?|gyr|angular|rot|trans|imu)[ _.]?[xyz]",
        MOTION,
    ),
    _whole(r"\$.*|dc ?\d+|(?:re)?ref|gnd|ground|cms|drl", "a reference or amplifier input"),
    _whole(
        r"(?:delta|theta|alpha|beta|gamma|hsi|cq|eq|pow|pm|mot|optics)[_.].*|.*_cq|(?:raw)?cq",
        "a value that the headset derives",
    ),
    _words(
        r"resp\w*|breath\w*|thor(?:ax|acic)?|abd(?:o|omen|ominal)?|chest|flow|nasal|pulse\w*|"
        r"heart\w*|ibi|temp(?:erature)?|legs?|tib\w*|position|bursts?|suppr",
        BODY,
        True,
    ),
    _words(
        r"photic|photo\w*|audio|mic|ergo?|misc|analog|digital|other|not used|unused|empty|"
        r"counter|interpolated|impedance|validation|dig\d*",
        AUXILIARY,
        True,
    ),
    _words(r"ears?|earlobes?|mastoids?", EAR, True),
)
AMONG_OTHERS = (_whole(r"bip ?\d+", AUXILIARY),)
"""For brain data in which most channels have another kind of name."""
BESIDE_CTF_SENSORS = (_whole(r"b[gpr][1-3]|[gpqr][1-3][1-3]", MEG_REFERENCE),)
ON_THE_SCALP = (
    _whole(
        r"(?:[lr][oul]c|pg[12]|[isl]o[12z]|[hv]e|h[lr]|v[abu]|e[12])(?:[-:/_ ].*|[am][12])?",
        EYE,
    ),
    _whole(r"[lr]at[ _]?[12ul]?(?:[-:/].*)?", MUSCLE),
    _whole(r"e|x\d{1,2}|nose|nas", AUXILIARY),
)

SIDES = frozenset(["l", "r", "lh", "rh", "left", "right"])
_PARTS = SIDES | frozenset(["d", "v", "a", "p", "c", "s", "sg", "pg", "dors", "vent"])
_QUALIFIER = re.compile(
    rf"{'|'.join(sorted(SIDES))}|[xyzabcvh]|up|down|upper|lower|horizontal|vertical|ch|chan|"
    r"channel|sensor|signal|raw|input|in|out|belt|band|effort|rate|body|skin|oro|oral|rectal|"
    r"finger|pressure|therm|size|movements?|pos|axis|wave|code|pol|eeg|ref|[mu]v"
)
"""Words that leave the name of a sensor the name of a sensor."""
ANATOMY = re.compile(
    r"(?<![a-z])(?:fields?|area|cortex|ctx|gyrus|sulcus|lobe|pole|nucleus|roi|label|network|"
    r"sup|inf|mid|med|lat|ant|post|pre|sub|oc|transv|plan|(?-i:[GSN])(?=_)|[ms]1|"
    r"(?:pre|sub|supra|peri)?(?:front|pariet|occipit|tempor|dors|ventr|rostr|caud|genu|medi|later)al|"
    r"superior|inferior|middle|anterior|posterior|motor|sensory|visual|cingul\w*)(?![a-z])",
    re.I,
)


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
    rules = ANYWHERE + IN_BRAIN_DATA  # a sleep study has more sensors than electrodes
    return 4 * standard >= sum(_first(rules, bare_name(name)) is None for name in names)


def non_brain(
    names: Sequence[str],
    *,
    is_brain: bool,
    is_labelled: bool,
    has_stated_types: bool = False,
    is_slow: bool = False,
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
    sure: tuple[Rule, ...] = ANYWHERE if is_brain or is_labelled else ()
    sure += IN_BRAIN_DATA * is_brain + BESIDE_CTF_SENSORS * (is_brain and is_ctf)
    hints: tuple[Rule, ...] = ANYWHERE + IN_BRAIN_DATA if is_counted and not is_brain else ()
    hints += ON_THE_SCALP if is_brain and (scalp or is_counted) else ()
    for position, (name, bare) in enumerate(zip(names, bares, strict=True)):
        is_declared = bool(_STATED_DEPTH.match(name))
        if parts := electrodes(re.sub(r"(?<=\d)-[1-9]$", "", bare) if scalp else name):
            is_ear = EARS.issuperset(parts) and on_shafts.isdisjoint(parts) and not is_declared
            if is_ear and (scalp or (len(parts) == 2 and not numbered)):
                found.certain[position] = EAR
            continue
        count = stems[bare.rstrip("0123456789")]
        minor = AMONG_OTHERS if is_brain and 2 * count < len(names) else ()
        if rule := _first(sure + minor, bare):
            if rule.is_plain_word and _is_anatomical(bare, count, scalp, is_slow):
                continue
            stands_alone = scalp or _has_only_sensor_words(bare)
            is_sure = not rule.is_plain_word or (stands_alone and not has_stated_types)
            is_sure &= not (is_declared and rule.is_plain_word)
        elif (rule := _first(hints, bare)) and bare.upper().split("-")[0] not in on_shafts:
            if rule.is_plain_word and _is_anatomical(bare, count, scalp, is_slow):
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
    n_sensors = sum(kind == BODY for kind in (found.doubtful | found.certain).values())
    eeg = [i for i, name in enumerate(names) if is_named_as_eeg(name) and i not in found.certain]
    if n_sensors < _SLEEP_SENSORS or len(eeg) < 2:
        return
    for position, name in enumerate(names):
        if not (is_named_as_eeg(name) or re.search(r"\d", name) or ANATOMY.search(name)):
            found.certain.setdefault(position, UNNAMED_SENSOR)
            found.doubtful.pop(position, None)


def _first(rules: Sequence[Rule], name: str) -> Rule | None:
    """Return a rule that the name meets, and one for a plain word only if there is no other."""
    met = [rule for rule in rules if rule.pattern.search(name)]
    return min(met, key=lambda rule: rule.is_plain_word, default=None)


def _is_anatomical(name: str, n_alike: int, scalp: bool, is_slow: bool) -> bool:
    if _ALSO_ANATOMY.search(name):
        own = set(re.findall("[a-z]+", name.lower()))
        is_sided = own - SIDES == {"temp"} and own != {"temp"}
        # An accelerometer has three axes, x to z or 1 to 3. An atlas also has numbered regions.
        is_axis = not own.isdisjoint("xyz") or (re.search(r"\D0?[0-3]$", name) and not is_slow)
        is_cingulate = "acc" in own and not is_axis and (is_slow or own - _PARTS == {"acc"})
        if n_alike > 3 or ((is_sided or is_cingulate) and not scalp):
            return True
    return not scalp and ANATOMY.search(name) is not None


def _has_only_sensor_words(name: str) -> bool:
    for rule in ANYWHERE + IN_BRAIN_DATA:
        name = rule.pattern.sub(" ", name)
    return all(map(_QUALIFIER.fullmatch, re.findall("[a-z]+", name.lower())))
