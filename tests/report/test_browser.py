import json
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import ggmts
from ggmts.report.terminal import closing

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
    named = [name for name in ("study", "brains", "planned") if name in request.fixturenames]
    if "cohort" in request.fixturenames:
        named = [request.getfixturevalue("cohort")]
    folder = request.getfixturevalue(named[0] if named else "awkward")
    address = Path(shutil.copy(folder / "report.html", tmp_path)).as_uri()
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 720})
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto(address)
    page.wait_for_selector("body.ready")
    yield page
    page.close()
    assert messages == []
    assert {url for url in requests if not url.startswith("data:")} == {address}


def table(page, name):
    return page.locator(f"[data-table={name}]:not([data-brief])")


def column(shown, heading):
    """Return the cells of a column, with the headings above it joined by a colon."""
    return shown.locator(".screen table").evaluate(
        """(table, heading) => {
            const index = table.querySelector(`[aria-label="${heading}"]`).parentNode.cellIndex;
            return [...table.tBodies[0].rows].map((row) => row.cells[index].textContent);
        }""",
        heading,
    )


def pairs(shown):
    return list(map("–".join, zip(column(shown, "Node 1"), column(shown, "Node 2"), strict=True)))


def settle(page):
    """Wait until the page has followed a change of its address."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")


def choose(page, **choices):
    for menu, value in choices.items():
        page.select_option(f"#{menu.rstrip('_')}", value)
        settle(page)


def click(page, shape):
    """Click where a shape is seen, whatever lies on top of it."""
    shape.evaluate("shape => shape.scrollIntoView({block: 'center'})")
    box = shape.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    settle(page)


def saved(page, button):
    with page.expect_download() as saving:
        button.click()
    return saving.value.path()


def read(path):
    return pd.read_csv(path, sep="\t", keep_default_na=False, na_values=[""])


def test_names_stay_text_on_the_page_in_its_address_and_in_a_saved_table(page):
    assert page.locator("#graph text").all_text_contents()[:3] == ["<b>x</b>", "=1+1", "$A1$"]
    assert page.locator("#exclusions td").all_inner_texts() == ["=3+3", "gone", "<b>truncated</b>"]
    choose(page, band="@b", node="=1+1", with_="</script><b>脑", recording="<b>3</b>")
    page.reload()
    page.wait_for_selector("body.ready")
    assert pairs(table(page, "connectivity")) == ["=1+1–</script><b>脑"]
    assert "<b>noisy</b>" in page.inner_text("#about") and page.locator("b").count() == 0
    own = read(saved(page, table(page, "differences").get_by_text("Save as TSV")))
    assert own[["Node 1", "Group 1"]].to_numpy().tolist() == [["'=1+1", "'=2+2"]] * 2


def test_a_node_clicked_in_a_graph_shows_its_connections_in_each_group(page, study):
    click(page, page.locator("#main-figure text").get_by_text("C3", exact=True))
    own = read(study / "group/connectivity.tsv").query("node1 == 'C3' or node2 == 'C3'")
    own.index = own["node1"] + "–" + own["node2"]
    shown, graphs = (
        table(page, "connectivity"),
        page.locator("[data-file$='_graphs.svg'] .follows > g"),
    )
    assert sorted(pairs(shown)) == sorted(set(own.index))
    for (group, rows), graph in zip(own.groupby("group", sort=False), graphs.all(), strict=True):
        percent = list(map(float, column(shown, f"Percentage with the edge: {group}")))
        assert percent == rows["percent"][pairs(shown)].tolist()
        drawn = graph.locator("[data-pair]").all_text_contents()
        assert sorted(drawn) == sorted(rows.index[rows["percent"] > 0])
    assert page.locator("#percentages tbody tr:visible").first.inner_text().startswith("P3\t100")
    for name in ("differences", "associations", "edges"):
        assert all("C3" in pair for pair in pairs(table(page, name)))
    assert page.locator("#associations [data-panel='1']").evaluate("g => g.style.opacity") == "0.3"

    # The first panel of the main figure is about one pair, and a matrix's cell is too.
    click(page, page.locator("#main-figure text").get_by_text("C3–P3"))
    assert pairs(shown) == ["C3–P3"]
    matrix = page.locator("[data-file$='percent-matrices.svg'] image").first
    matrix.scroll_into_view_if_needed()
    box = matrix.bounding_box()
    page.mouse.click(box["x"] + 7.5 / 8 * box["width"], box["y"] + 6.5 / 8 * box["height"])
    settle(page)
    assert pairs(shown) == ["O1–O2"]
    page.click("#clear")
    settle(page)
    assert len(pairs(shown)) == 15 and page.locator(".follows *").count() == 0


def test_a_filter_takes_whole_names_and_pairs_in_any_spelling(page, brains):
    shown = table(page, "connectivity")
    page.evaluate("data.nodes.push('cuneus')")  # a name that is part of another, as C3 is of FC3
    for text, n_rows in {"cuneus": 0, "cune": 3, "INSULA-lh": 3, "cune–lingual": 1}.items():
        shown.get_by_label("Filter").fill(text)
        assert len(pairs(shown)) == n_rows, text
    for dash in ("–", "-", " – ", " ", ", "):
        shown.get_by_label("Filter").fill(f"insula-lh{dash}cuneus-lh")
        assert pairs(shown) == ["cuneus-lh–insula-lh"]
    table(page, "differences").get_by_label("Filter").fill("presence lingual-lh-cuneus-lh")
    assert pairs(table(page, "differences")) == ["cuneus-lh–lingual-lh"]
    choose(page, node="cuneus-lh", with_="precentral-lh")
    assert column(table(page, "lobes"), "Percentage with any edge: a") == ["100"]


def test_the_address_keeps_the_selection_through_links_and_back(page, planned):
    choose(page, band="alpha", recording="s4_move")
    page.click("nav >> text=Methods")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body.ready")
    assert page.inner_text("#shown") == "s4_move, alpha (1–30 Hz)"
    assert "graphs/10-0.h5" in page.inner_text("#about")
    assert table(page, "recordings").locator(".chosen a").inner_text() == "s4_move"
    choose(page, recording="s10_rest")
    assert page.inner_text("#viewer") == "It was excluded: It is empty."
    page.go_back()
    settle(page)
    assert page.input_value("#recording") == "s4_move" and page.locator("#graph svg").count()
    page.evaluate("location.hash = 'node=C9'")
    settle(page)
    assert page.inner_text("#unknown") == "This report has no C9."


def test_another_band_keeps_the_view_and_changes_the_first_screen(page, planned):
    shown = table(page, "differences")
    assert page.input_value("#band") == "beta"
    shown.get_by_label("Filter").fill("strength v")
    shown.get_by_role("button", name="Difference").click()
    top = shown.bounding_box()["y"]
    choose(page, band="alpha")
    own = read(planned / "group/differences.tsv")
    own = own.query("band == 'alpha' and measure == 'strength' and node1 == 'v'")["difference"]
    assert list(map(float, column(shown, "Difference"))) == pytest.approx(sorted(own), rel=0.006)
    assert "band alpha" in shown.inner_text() and abs(shown.bounding_box()["y"] - top) < 2
    assert set(page.locator("h3 small:visible, th small:visible").all_inner_texts()) == {
        "alpha (1–30 Hz)"
    }


def test_a_bands_viewer_has_each_note_once_and_none_of_another_band(page, planned):
    for band in ("alpha", "beta"):
        choose(page, band=band)
        assert page.locator("#about li").all_inner_texts() == ["Of the recording.", f"Of {band}."]


def test_the_table_of_recordings_says_who_lost_a_node_and_who_is_an_outlier(page, planned):
    shown = table(page, "recordings")
    one, two = (name.bounding_box() for name in page.locator("#map .point text").all())
    assert abs(one["y"] - two["y"]) >= one["height"]  # although the outliers lie together
    for text, subject in (("x", "s1"), ("yes", "s0"), ("s1", "s1")):
        shown.get_by_label("Filter").fill(text)
        assert column(shown, "Id") == [f"{subject}_rest", f"{subject}_move"]
    assert column(shown, "Lost nodes or channels") == ["x", "x"]


def test_planned_tests_lead_with_every_persons_value(page, planned):
    assert page.inner_text("#verdicts li") == closing(planned).verdicts[0]
    assert page.inner_text("header strong") == "10 people, each in rest and in move."
    figure = page.locator("#main-figure figure")
    box = figure.locator("svg").bounding_box()
    assert figure.locator("h3").inner_text().startswith("Planned test: hand")
    assert box["y"] + box["height"] <= 720
    points = read(saved(page, figure.get_by_text("Save the points")))
    for index, point in enumerate(points.sort_values("subject", kind="stable").itertuples(), 1):
        strength = ggmts.load(planned / f"graphs/{index}-1.h5").edges["strength"]
        assert point.value == pytest.approx(strength[0] - strength[3])
    assert len(points) == 20
    assert page.inner_text("#differences h2") == "Differences exploratory"
    assert "+3 dB" in page.inner_text("#details [data-band=beta] .power")
    expected = read(planned / "group/planned.tsv").iloc[0]
    for heading, name in (("95% low", "difference_low"), ("Effect size", "effect_size")):
        (cell,) = column(table(page, "planned"), heading)
        assert float(cell) == pytest.approx(expected[name], rel=0.006)
    click(page, figure.locator("[data-panel='1'] g[clip-path] > use").first)
    assert page.input_value("#recording") == "s0_rest" and figure.locator(".ring").count() == 1


@pytest.mark.parametrize("cohort", ["planned", "brains"])
def test_paper_gets_every_band_finding_and_column(page, cohort, request):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4, less its margins
    page.emulate_media(media="print")
    folder, printed = request.getfixturevalue(cohort), page.inner_text("main")
    summary = json.loads((folder / "group/summary.json").read_text())
    assert summary["findings"]
    assert all(each["text"] in printed for each in summary["findings"] + summary["planned"])
    assert all(text in printed for text in summary["notes"])
    assert page.evaluate("document.documentElement.scrollWidth") == 703
    tests = read(folder / "group/differences.tsv")
    found = table(page, "differences").locator("tr.significant:visible")
    assert found.count() == (tests["p_adjusted"] <= 0.05).sum()
    rows = table(page, "recordings").locator("tbody tr:visible")
    assert rows.count() == len(read(folder / "group/map.tsv"))
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("details[open]").count() == 0


def test_tables_sort_page_and_choose_from_the_keyboard(page, study):
    own = read(study / "group/connectivity.tsv").query("group == group[0]")
    shown, heading = table(page, "connectivity"), f"Mean strength: {own['group'][0]}"

    def values():
        return pytest.approx(list(map(float, column(shown, heading))), rel=0.006)

    shown.get_by_label(heading).press("Enter")
    assert sorted(own["mean_strength"])[:15] == values()
    page.keyboard.press("Enter")
    assert sorted(own["mean_strength"], reverse=True)[:15] == values()
    shown.get_by_text("Next").press("Enter")
    assert sorted(own["mean_strength"], reverse=True)[15:] == values()
    first = pairs(shown)[0]
    shown.locator("a").first.press("Enter")
    settle(page)
    assert pairs(shown) == [first]
    page.locator("#node").press("P")
    settle(page)
    assert all("P3" in pair for pair in pairs(shown))


def test_viewer_draws_the_chosen_recording(page, awkward):
    choose(page, band="@b", recording="<b>3</b>")
    page.check("#all-edges")
    edges = ggmts.load(awkward / "graphs/3-1.h5").edges.query("present")
    drawn = page.locator("#graph path title").all_text_contents()
    assert sorted(drawn) == sorted(edges["node1"] + "–" + edges["node2"])
    assert column(table(page, "edges"), "Present").count("yes") == len(edges)


def test_first_screen_holds_the_verdict_the_percentages_and_the_main_finding(page, study):
    assert page.locator("#verdicts li:visible").all_inner_texts() == closing(study).verdicts
    assert page.inner_text("#main-figure h3") == (
        "Strength, the change from rest to move in patient against control: more negative at C3–P3"
    )
    for part in ("#main-figure svg", "#percentages"):
        box = page.locator(part).bounding_box()
        assert box["y"] + box["height"] <= 720
    percent = read(study / "group/connectivity.tsv")
    rows = page.locator("#usual-percentages tr").all_inner_texts()
    mean, finding = (row.split("\t") for row in rows[1:3])
    assert mean[1:] == [f"{p:.1f}%" for p in percent.groupby("group", sort=False)["percent"].mean()]
    own = percent.query("node1 == 'C3' and node2 == 'P3'")["percent"]
    assert finding == ["C3–P3", *(f"{share:.0f}%" for share in own)]
    assert "95% interval" in page.inner_text("#main-figure figcaption")

    points = read(saved(page, page.locator("#main-figure").get_by_text("Save the points")))
    graph = ggmts.load(study / "graphs/7-0.h5").edges.query("node1 == 'C3' and node2 == 'P3'")
    assert points.set_index("id")["value"]["s3_move"] == pytest.approx(graph["strength"].item())
    picture = saved(page, page.locator("#main-figure").get_by_text("Save as SVG"))
    assert "C3–P3" in [node.text for node in ElementTree.parse(picture).iterfind(".//{*}text")]


def test_every_section_is_linked_and_has_its_results(page, study):
    links = page.locator("nav div:first-child a").evaluate_all("all => all.map(a => a.hash)")
    assert links == page.locator("section").evaluate_all("all => all.map(each => `#${each.id}`)")
    for name in ("#interaction", "#frequencies", "#associations", "#coupling"):
        assert page.locator(f"{name} figure").first.is_visible()
    assert column(table(page, "omnibus"), "Significant") == ["yes"] * 3 + ["no"] * 2
    assert pairs(table(page, "associations"))[0] == "O1–O2"
    assert pairs(table(page, "indirect")) == ["Fz–Pz"]
    assert column(table(page, "indirect"), "Both ends are joined to") == ["Cz"]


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
    settle(page)
    assert page.inner_text("#shown") == "s3_rest"
    assert "s3_rest" in saved(page, page.locator("#save-map")).read_text()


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
    assert column(table(page, "edges"), "Node 1 could be") == ["lingual-lh"]
    choose(page, recording="r15")
    assert line.text_content() == "precentral-lh → cuneus-lh"
    assert line.get_attribute("stroke-dasharray") == "none"
