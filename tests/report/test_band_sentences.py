from types import SimpleNamespace

from ggmts.remarks import pooled
from ggmts.report.tables import _sentences


def test_a_bands_viewer_has_each_note_once_and_none_of_another_band():
    said = {"low": ["Both.", "Low."], "high": ["Both.", "High."]}
    stored = ["General.", *pooled({f"Band {name}": notes for name, notes in said.items()})]
    recordings = [SimpleNamespace(notes=stored)]
    bands = [
        SimpleNamespace(name=name, recordings=recordings, details=[SimpleNamespace(notes=notes)])
        for name, notes in said.items()
    ]
    assert _sentences(bands[0], bands, 0, "notes") == ["General.", "Both.", "Low."]
