"""Drives the page in a real browser, which must log no error and ask for nothing."""

import json
import re

import networkx as nx
import pytest
from playwright.sync_api import expect, sync_playwright

import slotcast
from slotcast.formats.exports.text import visible
from tests.support import program
from tests.views.tools import ODD_NAMES, command, cut_short, logged, played, rewrite_logs

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
NEXT_FRAMES = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def visit(browser, tmp_path):
    page, trouble = browser.new_page(viewport={"width": 1300, "height": 900}), []
    path = tmp_path / "page.html"
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def open_page(folder, place=""):
        page.goto(slotcast.report(folder, output=path).as_uri() + place)
        page.evaluate(NEXT_FRAMES)
        return page

    yield open_page
    page.evaluate(NEXT_FRAMES)
    page.close()
    assert trouble == []


def picture(page, canvas="#map"):
    page.evaluate(NEXT_FRAMES)
    return page.locator(canvas).evaluate("canvas => canvas.toDataURL()")


def find(page, name):
    page.fill("#find", name)
    page.press("#find", "Enter")
    return page.locator("#story")


def figures(page):
    names, values = (page.locator(f"#figures {tag}").all_inner_texts() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def first_receptions(folder):
    events = sorted(logged(folder, "rx"), key=lambda event: -event["slot"])
    return {event["node"]: event for event in events if event["node"] != "0"}


def test_it_plays_to_the_end_and_scrubs(visit, runs):
    page, verdict = visit(runs / "plain"), slotcast.verify(runs / "plain")
    clock, last = page.locator("#clock"), verdict.slots
    assert page.inner_text("#verdict") == "covered"
    assert figures(page)["Latency"] == str(verdict.latency)
    page.keyboard.press("Home")
    start = picture(page)
    page.select_option("#speed", "30")
    page.click("#play")
    expect(clock).to_have_text(f"Slot {last} of {last}")
    expect(page.locator("#play")).to_have_text("Play")
    assert picture(page) != start

    firsts, frames = first_receptions(runs / "plain").values(), logged(runs / "plain", "tx")
    for slot in range(last, 0, -1):
        page.fill("#scrubber", str(slot))
        covered = 1 + sum(event["slot"] <= slot for event in firsts)
        senders = sum(frame["slot"] == slot for frame in frames)
        assert re.match(rf"{covered} of 60 covered \S+ · {senders} sender", page.inner_text("#now"))
    page.keyboard.press("ArrowLeft")
    assert picture(page) == start

    chart = page.locator("#coverage")
    chart.click(position={"x": chart.bounding_box()["width"] - 12, "y": 50})
    expect(clock).to_have_text(f"Slot {last} of {last}")


def test_the_keyboard_steps_plays_zooms_and_picks(visit, runs):
    page = visit(runs / "flood", "#slot=2")
    for key in ("ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    expect(page.locator("#clock")).to_contain_text("Slot 3 of")
    whole = picture(page)
    page.keyboard.press("+")
    assert picture(page) != whole
    for key in ("n", "p"):
        page.keyboard.press(key)
    expect(page.locator("#story h2")).to_have_text("Node 59")
    expect(page).to_have_url(re.compile("#slot=3&node=59$"))
    page.keyboard.press("Space")
    expect(page.locator("#clock")).not_to_contain_text("Slot 3 of")


def test_a_click_on_a_node_tells_who_covered_it(visit, tmp_path):
    line = nx.path_graph(5)
    for node in line:
        line.nodes[node].update(x=10.0 * node, y=0.0, channel=11 + node)
    page = visit(played(line, tmp_path / "line"))
    page.click("#map")  # The middle of the map is the middle of the line.
    story = page.locator("#story")
    expect(story).to_contain_text("Covered in slot 2 by 1.")
    expect(story).to_contain_text("Path: 0 → 1 → 2")
    expect(story).to_contain_text("Sent the message on channel 14")
    story.get_by_role("button", name="Slot 3").click()
    expect(page.locator("#clock")).to_have_text("Slot 3 of 4")
    story.get_by_role("button", name="0", exact=True).click()
    expect(story).to_contain_text("The source.")


def test_losses_crashes_and_repair_rounds_are_shown(visit, runs):
    folder = runs / "faulty"
    page, verdict = visit(folder), slotcast.verify(folder)
    rounds = json.loads((folder / "run.json").read_text())["rounds"]
    shown = {"Covered": "59 of 60", "Latency": "none", "Lost": str(verdict.lost), "Crashes": "1"}
    assert figures(page).items() >= (shown | {"Repair rounds": str(len(rounds))}).items()
    expect(find(page, "7")).to_contain_text(f"Never covered. {verdict.reasons['7']}")
    lost = {event["reason"]: event for event in logged(folder, "lost")}
    for reason, cause in (("loss", "radio loss"), ("jam", "jamming")):
        story = find(page, lost[reason]["node"])
        expect(story).to_contain_text(f"Lost the frame from {lost[reason]['sender']} to {cause}")
    page.fill("#scrubber", "3")
    expect(page.locator("#now")).to_contain_text("1 node crashed · channel 1 jammed")
    page.fill("#scrubber", str(rounds[1]["first_slot"]))
    expect(page.locator("#now")).to_contain_text(
        f"repair round 2, for {rounds[1]['missed']} missed"
    )
    assert {"lost", "jammed", "crashed", "collision"} <= set(
        page.locator("#legend li").all_inner_texts()
    )


def test_a_measured_run_shows_each_direction_of_a_link_and_why_a_frame_was_lost(visit, runs):
    page = visit(runs / "measured")
    assert " · measured radio · " in page.inner_text("#setting")
    story = find(page, "a")
    story.get_by_text("Link quality: 80% to 99.9% of a neighbour's lone frames arrive").click()
    rows = ["<b>\t99.9%\t25%", "d\t90%\t100%", "c\t80%\t70%"]
    assert story.locator("tr").all_inner_texts() == ["Neighbour\tFrom it\tTo it", *rows]
    story.get_by_role("button", name="<b>").click()
    lost = [event for event in logged(runs / "measured", "lost") if event["node"] == "<b>"]
    words = "It heard a, and lost the frame: 25% arrive from there on this channel."
    assert lost and story.locator("li small").all_inner_texts() == [words] * len(lost)
    expect(story).to_contain_text("Could not decode the frame from a")
    page.fill("#scrubber", str(lost[0]["slot"]))
    expect(page.locator("#now")).to_contain_text("lost frame")


def test_a_links_dashes_tell_the_quality_of_its_weaker_direction(visit, runs):
    page = visit(runs / "measured", "#slot=0")
    labels = {"link: 90% or more arrive", "50% to 90%", "under 50%", "lost to the radio"}
    assert labels <= set(page.locator("#legend li").all_inner_texts())
    page.evaluate(
        """() => {
            const pen = CanvasRenderingContext2D.prototype, stroke = pen.stroke;
            window.dashes = [];
            pen.stroke = function () { dashes.push(this.getLineDash().at(0)); stroke.call(this); };
        }"""
    )
    page.keyboard.press("0")
    page.evaluate(NEXT_FRAMES)
    assert page.evaluate("dashes")[:3] == [pytest.approx(1.4), 6, None]


def test_a_sinr_run_tells_each_loss_in_decibels(visit, runs):
    page, events = visit(runs / "sinr"), logged(runs / "sinr", "lost", "collision")
    assert " · sinr radio at 0 dBm · 4 dB shadowing · " in page.inner_text("#setting")
    for node in {event["event"]: event["node"] for event in events}.values():
        causes = find(page, node).locator("li small").all_inner_texts()
        assert len(causes) == sum(event["node"] == node for event in events)
        for cause in causes:
            assert re.match(r"It heard \d+ at -\d+ dBm, with an SINR of \S+ dB, mostly", cause)


def test_an_ideal_run_says_nothing_of_a_radio(visit, runs):
    page = visit(runs / "faulty")
    assert "radio" not in page.inner_text("#setting")
    assert "link" in page.locator("#legend li").all_inner_texts()
    assert find(page, "1").locator("details, small").count() == 0


def test_a_doctored_run_is_judged_afresh(visit, copy_of):
    folder = copy_of("plain")
    node, cover = max(first_receptions(folder).items(), key=lambda item: item[1]["slot"])
    rewrite_logs(folder, lambda e: [] if e["event"] == "rx" and e["node"] == node else [e])
    assert json.loads((folder / "verdict.json").read_text())["verdict"] == "covered"
    page = visit(folder)
    assert page.inner_text("#verdict") == "inconclusive"
    story = find(page, node)
    expect(story).to_contain_text("Not shown to be covered.")
    expect(story).to_contain_text(f"Must have heard {cover['sender']}, but no log says so")


def test_a_run_that_was_cut_short_opens_where_it_stopped(visit, copy_of):
    folder = copy_of("plain")
    cut_short(folder, 4)
    page = visit(folder)
    expect(page.locator("#problems")).to_contain_text("The run did not finish")
    expect(page.locator("#clock")).to_contain_text("Slot 4 of")
    page.keyboard.press("End")
    covered = slotcast.verify(folder).covered
    assert page.inner_text("#now") == f"{covered} of 60 covered · the run stopped before this slot"


def test_names_stay_text(visit, runs):
    page = visit(runs / "odd")
    for name in ODD_NAMES:
        page.keyboard.press("n")
        assert page.text_content("#story h2") == f"Node {visible(name)}"
    assert page.evaluate("window.hacked") is None
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    assert ODD_NAMES[5] in page.inner_text("#problems")


def test_a_lone_node_has_a_page(visit, tmp_path):
    page = visit(played(nx.empty_graph(1), tmp_path / "lone"))
    page.click("#play")
    page.click("#map")
    expect(page.locator("#story")).to_contain_text("The source.")


def test_a_step_among_ten_thousand_nodes_draws_only_what_changed(visit, tmp_path):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(100, 100))
    page = visit(played(grid, tmp_path / "grid"), "#slot=100")
    page.evaluate(
        """() => {
            const pen = CanvasRenderingContext2D.prototype, begin = pen.beginPath;
            window.shapes = 0;
            pen.beginPath = function () { window.shapes++; begin.call(this); };
        }"""
    )
    page.keyboard.press("ArrowRight")
    page.evaluate(NEXT_FRAMES)
    assert 0 < page.evaluate("window.shapes") < 1000
    expect(find(page, "9999")).to_contain_text("198 hops from the source")


def test_the_command_writes_into_the_folder_and_leaves_users_code_alone(tmp_path):
    code = tmp_path / "own.py"
    code.write_text(
        "from slotcast import Protocol\n"
        "class Mute(Protocol):\n"
        "    def act(self, slot):\n"
        "        return None\n"
    )
    folder = played(nx.path_graph(3), tmp_path / "run", protocol=f"{code}:Mute", max_slots=3)
    for path in (code, folder / "protocol.py"):
        path.write_text("raise SystemExit(9)\n")
    done = command("report", folder, "--json")
    assert done.returncode == 0
    page = folder / "report.html"
    assert json.loads(done.stdout) == {"format": 1, "file": str(page), "verdict": "not-covered"}
    assert "own.py:Mute" in page.read_text(encoding="utf-8")
