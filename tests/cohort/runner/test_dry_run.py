import mne

from ggmts.cli import main


def test_a_dry_run_shows_the_recordings_and_the_plan_and_its_reading_is_kept(lab, capsys):
    for name, seconds, sfreq in (("long", 40, 128), ("brief", 30, 256)):
        raw = lab.raw(seconds, sfreq).set_annotations(
            mne.Annotations([0, 10, 20, 24], [1, 1, 1, 2], ["go", "go", "stop", "BAD_blink"])
        )
        raw.info["bads"] = ["O2"] * (name == "brief")
        lab.add(name, raw)
    lab.list("broken", lab.folder / "broken.edf").write_text("no EDF")
    run = ["run", "--samples", str(lab.sheet), "--out", str(lab.out), "--cores", "1"]
    assert main([*run, "--dry-run"]) == 0
    printed = capsys.readouterr().out
    assert [" ".join(line.split()) for line in printed.splitlines()[:4]] == [
        "id group channels rate (Hz) clean (s) events in its files",
        "long a 10 128 38.0 BAD_blink (1), go (2), stop (1)",
        "brief b 9 256 28.0 BAD_blink (1), go (2), stop (1)",
        "broken a - - - none",
    ]
    for words in ("would analyse 2 of 3", "28 clean seconds", "Band broad: 1–30", "- broken: "):
        assert words in printed
    assert sorted(path.name for path in lab.out.glob("[!.]*")) == ["logs"]

    logs = lab.times("logs/ingest*") | lab.times("logs/plan*")
    assert main(run) == 0
    assert lab.times("logs/ingest*") | lab.times("logs/plan*") == logs
    assert "28 clean seconds" in (lab.out / "logs" / "summary.txt").read_text(encoding="utf-8")
    assert [remark["code"] for remark in lab.result().entries["brief"]["remarks"]].count(
        "channels_dropped"
    ) == 1
    capsys.readouterr()

    assert main([*run, "--dry-run", "--set", "events=[went]"]) == 2
    assert "go (2), stop (1)" in capsys.readouterr().out
    assert (lab.out / "report.html").exists()
