"""The pages in headless Chromium. Every test also checks that nothing was fetched or logged."""

import json
import re

import pytest

from tests.report.browser import find_chromium, launched

if find_chromium() is None:
    pytest.skip("no Chromium on PATH; install it to test the pages", allow_module_level=True)
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)

MARKUP = "</script></title><!--<img src=x onerror=document.title=1><b id=planted>$data"
HOSTILE = f"""
title = {json.dumps(MARKUP + chr(27) + chr(0x202E))}
story = {json.dumps(MARKUP)}
[forms]
F = '''C(,B,,8) : C; /* {MARKUP} */'''
[actors.ann]
kind = "telnet"
host = "RAND-10"
[actors.mirror]
kind = "echo"
host = "UCLA-91"
listen = "7"
[[steps]]
say = {json.dumps(MARKUP)}
who = "ann.dummy"
call = "DRS"
[[steps]]
who = "ann"
call = "DRS"
[[steps]]
command = "ANN"
[[steps]]
define = "F"
[[steps]]
command = "DUPLEXCONNECT (47, {{ann.dummy.socket}}, C, 41, 7, I, F, F)"
[[steps]]
who = "ann.dummy"
type = {json.dumps(MARKUP)}
expect_line = "planted"
[[steps]]
expect_line = {json.dumps(MARKUP + "!")}
"""
BLANKS = """
[actors.ann]
host = "RAND-10"
[actors.mirror]
kind = "echo"
host = "UCLA-91"
listen = "7"
[[steps]]
who = "ann"
call = "UCLA-91:7"
[[steps]]
send = "A B  "
expect = "A   B"
"""
CROWD = """
[actors.user]
host = "RAND-10"
count = 12
[actors.srv]
kind = "echo"
host = "UCLA-91"
listen = "7"
[[steps]]
who = "user"
call = "UCLA-91:7"
[[steps]]
who = "user12"
send = "hello"
expect = "hello"
"""
# Full messages cross a slow line, and most of the data still waits when the run ends.
SLOW = """
[network]
imps = [{ number = 1, name = "NEAR" }, { number = 2, name = "MID" }, { number = 3, name = "FAR" }]
lines = [{ between = ["NEAR", "MID"], speed = 9600 }, { between = ["MID", "FAR"] }]
hosts = { HERE = "01", THERE = "03" }
[actors.ann]
host = "HERE"
[actors.bob]
host = "THERE"
listen = "7"
[[steps]]
who = "ann"
call = "THERE:7"
[[steps]]
send = { ascii = "x", repeat = 90000 }
[[steps]]
wait = 4
[[steps]]
who = "bob"
expect = "xx"
"""
SETTINGS = """KEY(#,A,,1), (,A,A":",1), (,A,A"y",1) : (,E,KEY,);
(,A,,4);
"""


@pytest.fixture(scope="module")
def folder(drs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    (folder / "hostile.toml").write_text(HOSTILE)
    (folder / "settings.form").write_text(SETTINGS)
    drs("demo", "--report", folder)
    drs("run", "reroute", "pdp10-words", "--report", folder / "two.html")
    drs("run", "figure1", folder / "hostile.toml", "--report", folder / "hostile.html", status=1)
    for name, scenario in (("crowd", CROWD), ("slow", SLOW)):
        (folder / f"{name}.toml").write_text(scenario)
        drs("run", folder / f"{name}.toml", "--report", folder / f"{name}.html")
    (folder / "blanks.toml").write_text(BLANKS)
    drs("run", folder / "blanks.toml", "--report", folder / "blanks.html", status=1)
    form = folder / "settings.form"
    drs("form", "trace", form, "--report", folder / "form.html", input=b"ab:ncd:y")
    drs("form", "trace", "A2E", "--report", folder / "long-form.html", input=b"x" * 400)
    return folder


@pytest.fixture(scope="module")
def tab():
    with launched(find_chromium()) as browser:
        yield browser.new_page(viewport={"width": 1280, "height": 720})


@pytest.fixture
def visit(tab, folder):
    complaints, fetched = [], []
    listeners = {
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(str(error)),
        "request": lambda request: request.is_navigation_request() or fetched.append(request.url),
    }

    def go(name, width=1280, height=720):
        tab.goto("about:blank")
        tab.set_viewport_size({"width": width, "height": height})
        tab.goto(f"{folder.as_uri()}/{name}")
        return tab

    go.complaints = complaints
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield go
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert (complaints, fetched) == ([], [])


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def text(page, selector):
    return "".join(page.locator(selector).all_text_contents())


def is_in_sight(element):
    """Whether both ends of an element are on the screen, with nothing over them."""
    return element.evaluate(
        """element => {
            const { left, right, top, bottom } = element.getBoundingClientRect();
            const corners = [[left + 3, top + 3], [right - 3, bottom - 3]];
            return corners.every((at) => element.contains(document.elementFromPoint(...at)));
        }"""
    )


def test_the_index_leads_to_each_figure_and_back(visit):
    page = visit("index.html")
    for number in range(4):
        page.locator(".card").nth(number).click()
        expect(page.locator("h1")).to_contain_text(f"Figure {number + 1}")
        expect(page.locator(".figure .spoke.CC")).to_be_visible()
        page.locator(".up").click()


def test_the_diagram_opens_as_the_story_and_unfolds_by_layer(visit):
    page = visit("figure1.html")
    assert "SIMPLEXCONNECT" in text(page, ".rows")
    for name, words in [
        ("DRS dialogue", "USER ID?"),
        ("TELNET", r'"ANN\r\n"'),
        ("ICP", "the switch"),
        ("NCP commands", "56,128 bits"),
        ("IMP messages", "RFNM"),
    ]:
        assert words not in text(page, ".rows")
        page.get_by_role("button", name=name).first.click()
        assert words in text(page, ".rows")
    press(page, "5")
    assert "RFNM" not in text(page, ".rows")


def test_rows_far_down_are_drawn_when_scrolled_to(visit):
    page = visit("figure2.html")
    press(page, "1", "2", "4", "5")
    assert "TERMINATE" not in text(page, ".rows")
    page.locator(".diagram").evaluate("box => { box.scrollTop = box.scrollHeight }")
    expect(page.locator(".rows")).to_contain_text("TERMINATE")


def test_a_selected_message_shows_its_fields_purpose_and_connection(visit):
    page = visit("figure1.html")
    page.locator(".group button").first.click()
    page.locator(".is-RTS").first.click()
    # Opcode 1, then sockets 100 and 501 in 32 bits each, then link 2.
    fields = page.locator(".part.chosen code").all_text_contents()
    assert fields == ["01", "00 00 01 00", "00 00 05 01", "02"]
    assert "Receiver to sender" in text(page, ".purpose")
    assert "03:501 → 47:100, requested" in text(page, ".detail")
    assert page.locator(".imp-map .route").count() == 2  # RAND to UCLA to UCSB
    press(page, "ArrowRight", "ArrowRight")
    assert "Allocation left1 message, 32 bits" in text(page, ".detail")
    press(page, "ArrowRight")
    assert "Allocation left0 messages, 0 bits" in text(page, ".detail")
    press(page, "Escape")
    assert page.locator(".part").count() == 0


def test_time_plays_pauses_steps_and_scrubs(visit):
    page = visit("figure3.html")
    clock = page.locator(".readout")
    press(page, "Space")
    expect(clock).not_to_have_text("0.000 s")
    page.get_by_label("Pause").click()
    paused = clock.text_content()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert clock.text_content() == paused

    press(page, "Home")
    page.get_by_label("Step forward").click()
    assert "calls socket 501" in text(page, ".row[aria-current]")
    page.get_by_label("Step back").click()
    assert "The greeting" in text(page, ".row[aria-current]")

    assert page.locator(".spoke.not-open").count() == 3
    page.get_by_label("Position").fill("1500")
    assert page.locator(".spoke.not-open").count() == 0
    press(page, "End")
    assert page.locator(".spoke.not-open").count() == 2  # Only the control connection is left.


def test_the_map_shows_packets_moving_and_a_line_down(visit):
    page = visit("two.html")
    assert page.locator(".imp-map .down").count() == 0
    page.locator(".is-fault").first.click()
    assert (page.locator(".imp-map .down").count(), text(page, ".status")) == (
        1,
        "BBN–RAND is down",
    )
    seen = set()
    for _ in range(3):
        press(page, "Shift+ArrowRight")
        seen.add(page.locator(".packets > *").first.get_attribute("transform"))
    assert len(seen) == 3
    press(page, "End")
    assert page.locator(".imp-map .down, .packets > *").count() == 0


def test_36_bit_bytes_are_shown_whole(visit):
    page = visit("two.html")
    page.get_by_role("link", name="pdp10-words").click()
    expect(page.locator(".runs [aria-current=true]")).to_have_text("pdp10-words")
    page.locator(".is-UC").first.click()
    assert [len(word) for word in page.locator(".part.text code").all_text_contents()] == [9] * 3


def test_terminals_data_and_the_way_to_a_form(visit):
    page = visit("figure3.html#1/terminals")
    assert "mit-645\nMIT-645 IS SITE 06" in text(page, ".terminal pre")
    page.get_by_role("link", name="Data").click()
    output = page.locator(".dump").nth(1)
    expect(output).to_contain_text("mit-645".encode("cp037").hex(" ").upper())
    expect(output).to_contain_text("mit-645")
    output.get_by_role("button", name="ASCII").click()
    expect(output).not_to_contain_text("mit-645")
    page.get_by_role("link", name="Step through E2A").click()
    expect(page.locator(".program h2")).to_have_text("Form E2A")
    press(page, "End")
    assert "GOODBYE." in text(page, ".output .character")


def test_a_form_steps_through_look_ahead_and_back_up(visit):
    page = visit("form.html")
    press(page, "ArrowRight")
    assert (text(page, "mark.now"), text(page, "mark.peek")) == ("KEY(#,A,,1)", '(,A,A":",1)')
    assert (text(page, ".input .now"), text(page, ".input .peek")) == ("6162", "3A")
    assert text(page, ".name code") == "'ab'"

    press(page, "ArrowRight", "ArrowRight")
    assert text(page, "mark.failed") == '(,A,A"y",1)'
    assert text(page, ".input .back") == "61623A"
    assert text(page, ".input .pointer-at") == "Pointer at byte 0"

    press(page, "End")
    assert "returns 0" in text(page, ".explanation")
    assert text(page, ".output .byte code").strip() == "cd".encode("cp037").hex()
    assert text(page, ".name code") == "'cd'"

    press(page, *["ArrowLeft"] * 6)
    assert (text(page, ".name code"), text(page, ".output .byte code").strip()) == ("'ab'", "")


def test_a_failure_comes_first_and_markup_is_inert_in_every_view(visit):
    page = visit("hostile.html")
    assert text(page, "h1") == MARKUP + "\u241b\ufffd"
    expect(page.get_by_role("alert")).to_contain_text("Step 7 failed")
    press(page, "1", "2", "4", "5", "ArrowLeft")
    for view, holder in [
        ("Replay", ".rows"),
        ("Terminals", ".terminal-list"),
        ("Forms", ".source"),
        ("Expectations", "tbody tr:first-child.bad"),
    ]:
        page.get_by_role("link", name=view, exact=True).click()
        expect(page.locator(holder)).to_contain_text(MARKUP)
        assert page.locator("img, #planted").count() == 0
    assert MARKUP in page.title()


@pytest.mark.parametrize("size", [(1440, 900), (390, 844)])
def test_twelve_users_and_their_server_all_fit(visit, size):
    page = visit("crowd.html", *size)
    page.locator(".is-direct").first.click()
    assert page.locator(".lane.current b").all_text_contents() == ["user12", "srv"]
    assert all(map(is_in_sight, page.locator(".lane b, .row[aria-current] .label").all()))
    assert len(set(page.locator(".connections option").all_text_contents())) == 4
    assert page.locator(".spoke.selected").count() == 1


@pytest.mark.parametrize("size", [(1024, 768), (390, 844)])
def test_the_selected_row_and_its_own_fields_are_in_sight(visit, size):
    page = visit("figure1.html", *size)
    press(page, "3", "ArrowRight", "ArrowRight")
    assert text(page, ".part.chosen h3") == "RTS"
    assert is_in_sight(page.locator(".row[aria-current] .label"))
    assert all(map(is_in_sight, page.locator(".part.chosen .field").all()))
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


def narrow(page, width, height):
    """Resize the window, and wait until the page has been told."""
    page.evaluate("addEventListener('resize', () => (window.toldWidth = innerWidth))")
    page.set_viewport_size({"width": width, "height": height})
    while page.evaluate("window.toldWidth") != width:
        page.evaluate("new Promise(requestAnimationFrame)")


@pytest.mark.parametrize("size", [(1024, 600), (800, 720), (390, 844)])
def test_the_selected_row_stays_in_sight_when_the_window_is_narrowed(visit, size):
    page = visit("figure1.html#1/replay?layers=icp,ncp", 1600, 1000)
    press(page, "End", *["ArrowLeft"] * 9)
    narrow(page, *size)
    assert is_in_sight(page.locator(".row[aria-current] .label"))


def test_a_forms_pointer_stays_in_sight_when_the_window_is_narrowed(visit):
    page = visit("long-form.html", 1024, 1000)
    press(page, "End")
    narrow(page, 800, 1000)
    assert is_in_sight(page.locator(".input .byte:has(.pointer)"))


def test_a_failure_shows_every_blank_of_the_data(visit):
    page = visit("blanks.html")
    for place in (".failure", ".row[aria-current]"):
        assert '"A   B"' in page.locator(place).inner_text()


def test_the_address_keeps_the_layers_and_the_row(visit):
    page = visit("figure1.html")
    press(page, "1", "5")
    page.locator(".group button").first.click()
    # The address is written a moment after each click, so the test waits for each in turn.
    expect(page).to_have_url(re.compile(r"#1/replay\?layers=drs,imp&icp=1&row=\d+$"))
    at_the_icp = page.url
    page.locator(".is-STR").first.click()
    expect(page).not_to_have_url(at_the_icp)
    seen = [text(page, each) for each in (".rows", ".row[aria-current]", ".detail", ".readout")]
    page = visit("figure1.html#" + page.url.partition("#")[2])
    assert [
        text(page, each) for each in (".rows", ".row[aria-current]", ".detail", ".readout")
    ] == seen
    assert text(visit("figure1.html#1/replay?row=x&t=-4&layers=9&icp=,"), ".readout") == "0.000 s"


def test_the_charts_and_the_map_follow_the_clock(visit):
    page = visit("slow.html#1/charts")
    plot = page.locator(".throughput .plot")
    size = plot.bounding_box()
    plot.click(position={"x": size["width"] / 2, "y": 20})
    assert page.locator(".cursor").first.bounding_box()["x"] == pytest.approx(
        size["x"] + size["width"] / 2, abs=3
    )
    middle = float(text(page, ".readout").split()[0])
    # A message has 7,016 bits of text. Its 8,232 bits on the line take 857.5 ms at 9,600 bit/s, and
    # the rest of its round trip takes about 64 ms.
    assert text(page, ".throughput .value") == "7.6 kbit/s"
    assert "RFNM 100% · allocation 0%" in text(page, ".strip-name")
    assert page.locator(".speed").all_text_contents() == ["9.6 kbit/s", "50 kbit/s"]
    press(page, "End")
    assert float(text(page, ".readout").split()[0]) == pytest.approx(2 * middle, abs=0.03)

    # At 0.6 s the first message is on the slow line, and some of its seven packets wait.
    page = visit("slow.html#1/charts?t=0.6")
    assert 1 <= int(text(page, ".imp-map .queue:not(.none)")) <= 6
    assert page.locator('.load[stroke-width="6"]').count() >= 1
    page.get_by_label("MID → NEAR").check()
    assert "MID → NEAR" in text(page, ".chart.queue")


def test_a_run_tells_when_it_came_true_what_was_unsent_and_its_data_without_a_job(visit):
    page = visit("slow.html#1/expectations")
    since, checked = (float(each.split()[0]) for each in page.locator("td a").all_text_contents())
    assert 0.8575 < since < 1.5 < 4 < checked
    unsent = int(
        re.search(r"ann, ([\d,]+) bytes of 90,000", text(page, ".unsent"))[1].replace(",", "")
    )
    assert (90_000 - unsent) % 877 == 0
    page.locator(".since a").click()
    expect(page.locator(".readout")).to_have_text(f"{since:.3f} s")
    page.get_by_role("link", name="Data").click()
    expect(page.locator(".dump")).to_contain_text("From ann to bob")
    expect(page.locator(".dump")).to_contain_text("78 78  xxxxxxxxxxxxxxxx")


def test_the_policy_forbids_fetching(visit):
    page = visit("form.html")
    assert page.evaluate("fetch('data:,x').then(() => 'fetched', () => 'refused')") == "refused"
    assert any("Content Security Policy" in words for words in visit.complaints)
    visit.complaints.clear()


def test_the_page_follows_the_theme_and_fits_a_small_screen(visit):
    page = visit("figure4.html")
    red = "+getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]"
    assert page.evaluate(red) > 200
    page.get_by_label("Light or dark").click()
    assert page.evaluate(red) < 50
    size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    assert page.evaluate(size) == [1280, 720]
