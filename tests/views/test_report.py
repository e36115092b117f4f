"""Drives the page in a real browser, which must log no error and ask for nothing."""

import json
import re

import networkx as nx
import pytest
from playwright.sync_api import expect, sync_playwright

import slotcast
from slotcast.formats.exports.text import visible
from slotcast.views.report import data, events
from tests.runs import schedule_of
from tests.support import program
from tests.views.relay import Relay
from tests.views.tools import ODD_NAMES, PICKY, command, cut_short, logged, played, rewrite_logs

pytestmark = pytest.mark.filterwarnings("ignore:Outputs were still changing")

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

    def open_page(folder, place="", **options):
        page.goto(slotcast.report(folder, output=path, **options).as_uri() + place)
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


def test_a_lossy_plan_shows_its_chance_by_slot_and_each_nodes_risk(visit, tmp_path):
    plan = schedule_of((1, 0, 1), (2, 1, 1), (3, 1, 1))
    played(nx.path_graph(3), tmp_path / "run", schedule=plan, channels=1, loss=0.2)
    page = visit(tmp_path / "run")
    box = page.locator("#chance").bounding_box()
    for slot, due in (1, 0), (2, 0.8 * 0.8), (3, 0.8 * 0.96):
        page.mouse.move(box["x"] + 64 + (box["width"] - 74) * (slot + 0.5) / 4, box["y"] + 30)
        shown = re.fullmatch(rf"Slot {slot}: .* in (\S+)% of trials", page.inner_text("#tip"))
        assert float(shown[1]) / 100 == pytest.approx(due, abs=0.012)
    missed = re.search(r"missed in (\S+) of 20,000", find(page, "2").inner_text())[1]
    assert int(missed.replace(",", "")) / 20_000 == pytest.approx(1 - 0.768, abs=0.012)
    page.select_option("#colouring", "risk")
    expect(page.locator("#legend")).to_contain_text(f"{missed} of 20,000")


def test_a_reliable_run_opens_on_its_risks_and_its_saved_chance_is_not_repeated(visit, tmp_path):
    played(nx.path_graph(3), tmp_path / "run", reliability=0.9, channels=1, loss=0.2)
    saved = json.loads((tmp_path / "run" / "schedule.json").read_text())
    saved["certificate"] |= {"chance": 0.123456, "certified": 0.123456}
    (tmp_path / "run" / "schedule.json").write_text(json.dumps(saved))
    page = visit(tmp_path / "run")
    assert page.input_value("#colouring") == "risk"
    assert float(page.inner_text("#chance-key").partition("%")[0]) > 90
    assert "123456" not in page.content()


def test_a_run_that_loses_nothing_has_no_chance_to_show(visit, runs):
    page = visit(runs / "plain")
    expect(page.locator("#chance")).to_be_hidden()
    assert "risk" not in page.inner_text("#colouring")


def rows(page, table):
    return [row.split("\t") for row in page.locator(f"{table} tr").all_inner_texts()[1:]]


def test_a_run_for_outputs_shows_them_with_headers_records_and_energy(visit, runs):
    page = visit(runs / "passed", "#node=0")
    assert page.inner_text("h1") == "passed Every node gave an output; no checker judged them"
    assert not re.search("cover|missed", page.inner_text("body"), re.I)
    assert figures(page)["With an output"] == "3 of 3"
    assert "carrier sense" in page.inner_text("#setting")
    assert [row[0] for row in rows(page, "#outputs")] == ["-3", '"<b>=one</b>\\x7f"', "[2,null]"]
    assert rows(page, "#records") == [["<i>level", "2", "-3", "-4", "-2"]]
    assert rows(page, "#story") == [["<i>level", "2", "-3", "-4", "-2", "-4"]]
    assert rows(page, "#parameters") == [["scale", "2"]]
    assert [row[1] for row in rows(page, "#energy")] == ["3", "3", "2", "1", "9"]
    assert rows(page, "#energy")[-1][-1] == f"{3 * 49.5 + 3 * 22.6 + 2 * 6.4 + 1:.1f}"
    story = page.inner_text("#story")
    assert "Output -3, given in slot 3, after a first one in slot 1." in story
    assert "Charge: 105.4 µC. Slots: 2 sending, 0 receiving, 1 listening in vain" in story
    assert 'with the header: {"note":"</script><img' in story
    assert page.locator("img, b, i").count() == 0

    assert not page.is_checked("#frames")
    find(page, "2")
    page.fill("#scrubber", "1")
    assert page.is_checked("#frames")
    assert page.inner_text("#now") == "1 of 3 with an output (+1) · 1 sender · 1 asleep"
    assert page.inner_text("#moment") == "In slot 1 it is asleep."
    page.fill("#scrubber", "2")
    assert page.inner_text("#moment") == "In slot 2 it listens on channel 7."
    assert re.search(
        "Began to listen on channel 7.*Got the message", page.inner_text("#story"), re.S
    )


def test_a_users_checker_is_asked_only_when_it_is_named(visit, runs):
    assert "judging the outputs needs --check" in slotcast.report(runs / "checked").read_text()
    page = visit(runs / "checked", "#node=2", check=PICKY)
    assert page.inner_text("h1") == "failed The checker found 2 problems"
    assert page.inner_text("#problems") == "<u>Node 1</u> is wrong.\n<u>Node 2</u> is wrong."


def test_a_node_that_goes_down_loses_the_message_and_its_output(visit, runs):
    page = visit(runs / "restarted", "#slot=3&node=1")
    story, before = page.inner_text("#story"), picture(page)
    assert "Covered again in slot 6 by 2. It lost the message when it went down in slot 4." in story
    assert "Path: 0 → 1 → 2 → 1" in story
    assert "Went down, and lost the message and its output" in story
    assert "No output." in story
    page.fill("#scrubber", "4")
    assert page.inner_text("#now") == "2 of 3 covered (+0) · 0 senders · 1 node went down"
    assert page.inner_text("#moment") == "In slot 4 it is down."
    picture(page)
    page.fill("#scrubber", "6")
    assert page.inner_text("#now").startswith("3 of 3 covered (+1)")
    picture(page)
    page.fill("#scrubber", "3")
    assert picture(page) == before


def test_a_page_that_cannot_hold_it_all_keeps_the_result_and_says_so(visit, runs, monkeypatch):
    monkeypatch.setattr(events, "MOST_EVENTS", 5)
    monkeypatch.setattr(events, "MOST_TEXT", 20)
    monkeypatch.setattr(data, "MOST_RECORD_ROWS", 0)
    page = visit(runs / "passed", "#node=0")
    assert page.inner_text("#now").startswith("3 of 3 with an output · the page has no frames")
    story = page.inner_text("#story")
    assert "Output -3, given in slot 3" in story and "Events left out" in story
    assert "too much text for this page" in story and "export --to nodes" in story
    assert "Sent a header alone" not in story and "onerror" not in page.content()
    assert page.inner_text("#moment") == ""


def breaks(graph, outputs):
    raise ValueError


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"until": "done", "crash": {2: 3}}, "1 node ended without an output"),
        ({"until": "done", "crash": {2: 3}, "survivors": True}, "Every surviving node gave an"),
        ({"crash": {2: 1}, "survivors": True}, "Every surviving node got the message"),
        ({"join": {0: 9, 1: 9, 2: 9}, "survivors": True}, "No node is alive at the end"),
        ({"check": "sum", "until": "covered", "join": {2: 3}}, "The broadcast missed 1 node, so"),
        ({"check": "sum", "until": "idle", "join": {0: 9, 1: 9, 2: 9}}, "No node ended with an"),
        ({"check": lambda graph, outputs: []}, "The checker found no problem in the outputs"),
        ({"check": lambda graph, outputs: ["no"] * 101}, "The checker found at least 100 prob"),
        ({"check": breaks}, "The logs are sound, but the checker broke"),
    ],
)
def test_the_headline_gives_the_cause_of_the_verdict(options, words, tmp_path):
    folder = played(
        nx.path_graph(3), tmp_path / "run", protocol=Relay, channels=1, max_slots=5, **options
    )
    assert f"</span> {words}" in slotcast.report(folder, check=options.get("check")).read_text()


def test_a_chance_says_that_it_leaves_out_outages(tmp_path):
    faults = {"loss": 0.2, "down": [(1, 2, 2)], "join": {2: 2}}
    page = slotcast.report(played(nx.path_graph(3), tmp_path / "run", channels=1, **faults))
    assert "trials of the plan, without outages or late joins" in page.read_text()
