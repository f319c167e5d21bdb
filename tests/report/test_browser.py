import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.report.step import write_report
from validation.synthetic import to_strength, write_cohort

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        missing("no chromium on PATH, so the report cannot be opened in a browser")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed, so the report cannot be opened in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser, tmp_path, request):
    """The report, away from its folder. Every test checks that it stays silent and offline."""
    named = [name for name in ("study", "brains", "two_bands") if name in request.fixturenames]
    folder = request.getfixturevalue(named[0] if named else "awkward")
    address = Path(shutil.copy(folder / "report.html", tmp_path)).as_uri()
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto(address)
    yield page
    page.close()
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


@pytest.fixture(scope="module")
def two_bands(tmp_path_factory):
    """The groups differ in the second band, where the first two recordings are alike outliers."""
    latent = np.random.default_rng(0).normal(-3, 0.2, size=(20, 2, 10))
    latent[1::2, 1, 0] += 1
    latent[:2, 1, 5:] += 8
    notes = ["Of the recording.", "Of alpha.", "Of beta."]
    recordings = [
        ({"group": "ab"[index % 2], "notes": notes}, {"alpha": alpha, "beta": beta})
        for index, (alpha, beta) in enumerate(to_strength(latent))
    ]
    folder = tmp_path_factory.mktemp("two_bands")
    manifest = write_cohort(folder, "vwxyz", recordings, config={"group": {"n_permutations": 500}})
    for number, note in enumerate(notes[1:]):
        graph = ggmts.load(path := folder / f"graphs/0-{number}.h5")
        graph.info["notes"] = [note]
        graph.save(path)
    write_group(manifest)
    write_report(manifest)
    return folder


def column(table, heading):
    index = table.locator("th").all_inner_texts().index(heading)
    return table.locator(f"td:nth-child({index + 1})").all_inner_texts()


def test_figures_load_and_names_stay_text(page):
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == 14 and min(widths) > 0
    assert page.locator("b").count() == 0
    assert page.locator("#graph text").all_text_contents()[:3] == ["<b>x</b>", "=1+1", "$A1$"]
    assert page.locator("#exclusions td").all_inner_texts() == ["=3+3", "gone", "<b>truncated</b>"]


def test_band_selector_changes_figures_and_tables(page, awkward):
    saved = pd.read_csv(awkward / "group/differences.tsv", sep="\t")["p_adjusted"]
    found = (saved <= 0.05).to_numpy().reshape(2, -1).sum(axis=1)
    highlighted = page.locator("[data-table=differences] tr.significant")
    assert page.locator("figure:visible").count() == 8
    assert highlighted.count() == found[0] > found[1]
    page.select_option("#band", index=1)
    assert (
        page.locator("[data-band] figure:visible small").all_inner_texts() == ["@b (1–30 Hz)"] * 6
    )
    assert highlighted.count() == found[1]


def test_page_opens_at_the_band_of_the_main_finding_and_tables_name_their_band(page, two_bands):
    omnibus = page.locator("[data-table=omnibus]")
    assert set(page.locator("figure:visible small").all_inner_texts()) == {"beta (1–30 Hz)"}
    assert omnibus.inner_text().startswith("Band: beta")
    assert column(omnibus, "Significant") == ["yes"]
    page.select_option("#band", index=0)
    assert omnibus.inner_text().startswith("Band: alpha")


def test_viewer_leaves_out_the_notes_of_other_bands(page, two_bands):
    for index, own in enumerate(["Of alpha.", "Of beta."]):
        page.select_option("#band", index=index)
        assert page.locator("#about li").all_inner_texts() == ["Of the recording.", own]


def test_names_of_outliers_that_lie_together_do_not_cover_each_other(page, two_bands):
    one, two = (name.bounding_box() for name in page.locator("#map .point text").all())
    assert abs(one["y"] - two["y"]) >= one["height"]


def test_tables_sort_page_and_filter(page, awkward):
    saved = pd.read_csv(awkward / "group/connectivity.tsv", sep="\t")["mean_strength"][:30]
    table = page.locator("[data-table=connectivity]")

    def shown():
        return pytest.approx([float(text) for text in column(table, "Mean strength")], rel=0.006)

    table.get_by_role("button", name="Mean strength").click()
    assert sorted(saved)[:15] == shown()
    table.get_by_role("button", name="Next").click()
    assert sorted(saved)[15:] == shown()
    table.get_by_role("button", name="Mean strength").click()
    assert sorted(saved, reverse=True)[:15] == shown()
    table.get_by_label("Filter").fill("$a1$ 001")
    assert column(table, "Node 2") == ["001", "001"]


def test_viewer_draws_the_chosen_recording(page, awkward):
    page.select_option("#band", index=1)
    page.select_option("#recording", index=3)
    page.check("#all-edges")
    edges = ggmts.load(awkward / "graphs/3-1.h5").edges.query("present")
    drawn = page.locator("#graph path title").all_text_contents()
    assert sorted(drawn) == sorted(edges["node1"] + "–" + edges["node2"])
    assert "<b>noisy</b>" in page.inner_text("#about")
    assert column(page.locator("#recording-edges"), "Present").count("yes") == len(edges)


def test_figure_can_be_saved(page, awkward):
    with page.expect_download() as saving:
        page.get_by_role("link", name="Save as SVG").first.click()
    expected = awkward / "figures" / saving.value.suggested_filename
    assert saving.value.path().read_bytes() == expected.read_bytes()


def test_first_screen_holds_the_verdict_the_percentages_and_the_main_finding(page, study):
    verdicts = page.locator("#verdicts li:visible").all_inner_texts()
    assert len(verdicts) == 3 and all("omnibus test" in text for text in verdicts)
    assert not any("no clear evidence" in text for text in verdicts)
    assert page.inner_text("#main-figure h3") == (
        "Strength, the change from rest to move in patient against control: more negative at C3–P3"
    )
    for part in ("#main-figure img", "#percentages"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 800
    saved = pd.read_csv(study / "group/connectivity.tsv", sep="\t")
    mean, finding = (
        row.split("\t") for row in page.locator("#percentages tr").all_inner_texts()[1:3]
    )
    assert mean[1:] == [f"{p:.1f}%" for p in saved.groupby("group", sort=False)["percent"].mean()]
    own = saved.query("node1 == 'C3' and node2 == 'P3'")["percent"]
    assert finding == ["C3–P3", *(f"{percent:.0f}%" for percent in own)]
    assert "which is about strength" in page.inner_text("#percentages .caption")
    assert page.locator("#notes li:visible").count() == 0
    page.click("#notes summary")
    assert page.locator("#notes li:visible").count() > 0


def test_every_section_is_linked_and_its_figures_load(page, study):
    links = page.locator("nav a").evaluate_all("links => links.map(link => link.hash)")
    sections = page.locator("section").evaluate_all("all => all.map(each => `#${each.id}`)")
    assert links == sections
    for name in ("#interaction", "#frequencies", "#associations", "#coupling"):
        widths = page.locator(f"{name} img").evaluate_all("all => all.map(i => i.naturalWidth)")
        assert min(widths) > 0


def test_tables_of_the_omnibus_test_the_association_and_the_indirect_pair(page, study):
    omnibus = page.locator("[data-table=omnibus]")
    assert column(omnibus, "Significant") == ["yes"] * 3 + ["no"] * 2
    slopes = page.locator("[data-table=associations] tr.significant td").all_inner_texts()
    assert slopes[:4] == ["score", "strength", "O1", "O2"]
    indirect = page.locator("[data-table=indirect]")
    names = "Node 1", "Node 2", "Both ends are joined to"
    assert [column(indirect, name) for name in names] == [["Fz"], ["Pz"], ["Cz"]]


def test_map_names_the_outlier_and_is_coloured_by_any_column(page, study):
    def colours():
        return page.locator("#map .point path").evaluate_all(
            "all => all.map(p => p.getAttribute('fill'))"
        )

    assert page.locator("#map .point text").all_text_contents() == ["s3_rest"]
    assert (len(colours()), len(set(colours()))) == (40, 4)
    page.select_option("#colouring", label="site")
    assert page.locator("#map .key").all_text_contents() == ["A", "B"]
    assert [colour == colours()[0] for colour in colours()] == [True, True, False, False] * 10
    page.select_option("#colouring", label="score")
    assert page.locator("#map .key").all_text_contents()[::4] == ["0", "9"]
    page.locator("#map .point:has(circle) path").click()
    assert page.locator("#recording option:checked").inner_text().startswith("s3_rest")
    with page.expect_download() as saving:
        page.click("#save-map")
    assert "s3_rest" in saving.value.path().read_text()


def test_one_recording_is_drawn_on_a_brain_with_its_arrow_and_alternatives(brains, page):
    assert page.locator("#graph text").all_text_contents() == [
        "precentral",
        "cuneus",
        "Left",
        "Right",
    ]
    assert "is not measured for brain regions" in page.text_content("#recordings details")
    assert page.locator("#graph polygon").count() == 2  # from above, and from the left
    line = page.locator("#graph path").first
    assert line.text_content() == "cuneus-lh → precentral-lh"
    assert line.get_attribute("stroke-dasharray") != "none"
    assert column(page.locator("#recording-edges"), "Node 1 could be") == ["lingual-lh"]
    page.select_option("#recording", "15")
    assert line.text_content() == "precentral-lh → cuneus-lh"
    assert line.get_attribute("stroke-dasharray") == "none"
