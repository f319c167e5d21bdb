"""The words and default names by which makers and labs call sensors other than the brain's."""

import re
from typing import NamedTuple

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
QUALIFIERS = SIDES | frozenset(
    [
        "x",
        "y",
        "z",
        "a",
        "b",
        "c",
        "v",
        "h",
        "up",
        "down",
        "upper",
        "lower",
        "horizontal",
        "vertical",
        "ch",
        "chan",
        "channel",
        "sensor",
        "signal",
        "raw",
        "input",
        "in",
        "out",
        "belt",
        "band",
        "effort",
        "rate",
        "body",
        "skin",
        "oro",
        "oral",
        "rectal",
        "finger",
        "pressure",
        "therm",
        "size",
        "movement",
        "movements",
        "pos",
        "axis",
        "wave",
        "code",
        "pol",
        "eeg",
        "ref",
        "mv",
        "uv",
    ]
)
"""Words that leave the name of a sensor the name of a sensor."""
ANATOMY = re.compile(
    r"(?<![a-z])(?:fields?|area|cortex|ctx|gyrus|sulcus|lobe|pole|nucleus|roi|label|network|"
    r"sup|inf|mid|med|lat|ant|post|pre|sub|oc|transv|plan|(?-i:[GSN])(?=_)|[ms]1|"
    r"(?:pre|sub|supra|peri)?(?:front|pariet|occipit|tempor|dors|ventr|rostr|caud|genu|medi|later)al|"
    r"superior|inferior|middle|anterior|posterior|motor|sensory|visual|cingul\w*)(?![a-z])",
    re.I,
)
