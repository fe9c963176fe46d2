"""The pages in headless Chromium. No test may log an error, or fetch from elsewhere."""

import re
from contextlib import closing

import pytest

from tests.live.web.client import WebVisitor
from tests.report.browser import find_chromium, launched

if find_chromium() is None:
    pytest.skip("no Chromium on PATH; install it to test the pages", allow_module_level=True)
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)

MARKUP = "</script><img src=x onerror=document.title=1><b id=planted>"
PASTE = """(input, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text", text);
  input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    with launched(find_chromium()) as browser:
        yield browser


@pytest.fixture
def visit(browser, web_server):
    """Opens a tab on the server, and afterwards checks all the tabs that were opened."""
    home, faults = f"http://127.0.0.1:{web_server.port}/", []
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    context.on("console", lambda message: faults.append(message.text))
    context.on("weberror", lambda error: faults.append(error.error.stack))
    context.on("request", lambda asked: asked.url.startswith(home) or faults.append(asked.url))

    def visit(address=""):
        tab = context.new_page()
        tab.goto(address if "://" in address else home + address)
        return tab

    yield visit
    assert [tab.url for tab in context.pages if tab.locator("#planted, img").count()] == []
    assert faults == []
    context.close()


def enter(tab, line, until):
    tab.fill(".keyboard input", line)
    tab.keyboard.press("Enter")
    expect(tab.locator(".screen")).to_contain_text(until)


def test_the_tutorial_shows_a_visitors_own_numbers(visit, web_server):
    # A classmate takes the sockets and the job number that the manual prints.
    with closing(WebVisitor(web_server.port)) as classmate:
        classmate.start_figure3("MATE")
        classmate.type("@listen", "listening")
    tab = visit()
    steps = tab.locator(".step")
    expect(steps.filter(has_text="DUPLEXCONNECT").first).to_be_disabled()
    awaited = tab.evaluate("""[...document.querySelectorAll(".session > *")]
        .map((line) => line.matches(".step") ? ">" : "-").join("").split(">").slice(1)""")
    lines = 1
    for number, replies in enumerate(awaited):
        if number == 10:
            expect(tab.locator(".figure")).to_contain_text("A2E →")
            expect(tab.locator(".spoke:not(.not-open) .role")).to_have_text(["CC", "UC", "SC"])
            expect(tab.locator(".packets > *").first).to_be_attached()
        steps.nth(number).click()
        lines += 1 + len(replies)
        tab.wait_for_selector(f".screen > :nth-child({lines - 1 if number > 9 else lines})")
    expect(tab.locator(".failure")).to_contain_text("This session has ended")
    expect(tab.locator(".tutorial header")).to_contain_text(f"{len(awaited)} of {len(awaited)}")

    # Lines from different connections may come in another order, under other headings.
    def text(selector):
        lines = tab.locator(selector).all_text_contents()
        return sorted(line for line in lines if not re.match(r"\[(from|you are)", line))

    assert text(".screen > *") == text(".session > *")
    assert "00000106" not in tab.inner_text(".lesson")

    with tab.expect_popup() as opened:
        tab.click("text=Replay")
    opened.value.click("nav >> text=Terminals")
    expect(opened.value.locator("main")).to_contain_text("hheelllloo")
    assert "MATE" not in opened.value.content()


def test_history_paste_keys_and_reload(visit):
    tab = visit()
    screen, keyboard = tab.locator(".screen"), tab.locator(".keyboard input")
    keyboard.evaluate(PASTE, f"@open echo\r\n{MARKUP}\r\nunfinished")
    expect(screen.locator(".shown")).to_have_text(MARKUP)
    expect(keyboard).to_have_value("unfinished")
    enter(tab, "before", "beforebefore")
    tab.reload()
    expect(screen).to_contain_text("beforebefore")
    keyboard.press("ArrowUp")
    keyboard.press("Enter")
    expect(screen).to_contain_text("before" * 4)

    enter(tab, "@open 3 17", "USER ID?")
    expect(tab.locator("text=Ctrl-] >> visible=true").last).to_be_visible()
    keyboard.press_sequentially("KEYX")
    keyboard.press("Backspace")
    keyboard.press("Enter")
    expect(screen).to_contain_text(re.compile(r"KEY\s*ACK"))
    keyboard.press("Control+]")
    expect(keyboard).to_have_attribute("placeholder", "")
    enter(tab, "close", "[2 closed]")


def test_the_editor_on_a_phone(visit):
    tab = visit("#editor")
    tab.set_viewport_size({"width": 375, "height": 667})
    expect(tab.locator(".result pre")).to_have_text("ARPANET")
    tab.fill(".code textarea", f"/* {MARKUP} */\nC(,Q,,1) : C;")
    expect(tab.locator(".problem")).to_contain_text("Line 2, column 4")
    expect(tab.locator(".marks > :nth-child(2) mark")).to_have_text("Q")
    tab.fill(".code textarea", "C(,A,,3) : C;")  # The sample has 8 characters.
    expect(tab.locator(".result")).to_contain_text("The form fails: no rule matches")

    tab.fill(".code textarea", f"/* {MARKUP} */\nC(,E,,1) : (,A,C,);")
    tab.click(".trial >> text=hex")
    tab.fill(".sample-text", MARKUP.encode("cp037").hex(" "))
    expect(tab.locator(".result pre")).to_have_text(MARKUP)
    tab.click(".go-forward")
    expect(tab.locator(".source mark")).to_have_text("C(,E,,1)")

    tab.fill(".draft input", "mine")
    tab.click("button:text('Define')")
    expect(tab.locator("output.answer")).to_contain_text("ACK The DRS has stored MINE")
    for view in "Editor", "Network", "Terminal":
        tab.click(f".to-{view}")
        expect(tab.locator("body")).to_have_class(f"live {view.lower()}-view")
        assert tab.evaluate("document.documentElement.scrollWidth") == 375
    enter(tab, "LISTFORM (MINE)", f"{MARKUP} */ C(,E,,1) : (,A,C,);")


def test_a_refusal_is_shown_and_is_no_error_of_the_pages(visit, web_server):
    tab = visit()

    def define(name, answer):
        tab.click(".to-Editor")
        tab.fill(".draft input", name)
        tab.click("button:text('Define')")
        expect(tab.locator("output.answer")).to_contain_text(answer)
        tab.click(".to-Terminal")

    tab.fill(".lesson input", "A,B")
    define("F", "NAK the first line is your user ID")
    enter(tab, "ANN", "ACK")
    define("", "A form name is 1 to 6 characters")
    define("É", "must be plain ASCII")
    enter(tab, "DEFFORM (G)", "DEFFORM (G)ACK")
    define("F", "End the definition that is open in the terminal")
    tab.locator(".keyboard input").evaluate(PASTE, "x" * 310_000 + "\n")
    expect(tab.locator(".failure")).to_contain_text("That was not sent: at most 300 KiB")
    operator = visit(web_server.operator)
    operator.click("button:text('Send')")
    expect(operator.locator(".failure")).to_contain_text("1 to 500 characters")


def test_the_operator_sees_and_acts(visit, web_server):
    student = visit()
    enter(student, "@open drs", "USER ID?")
    enter(student, "<IMG>", "ACK")
    enter(student, "DUPLEXCONNECT (41, 7, I, 41, 7, I, COPY, COPY)", "ACK job")
    operator = visit(web_server.operator)
    caller = operator.locator(".callers tr", has_text="<IMG>")
    expect(caller).to_contain_text("web 127.0.0.1")
    expect(operator.locator(".links tr", has_text="UCLA-91").first).to_contain_text(
        re.compile(r"\d of 70")
    )
    assert "#" not in operator.url

    operator.fill(".announce input", MARKUP)
    operator.keyboard.press("Enter")
    expect(student.locator(".told")).to_contain_text(f"operator: {MARKUP}")

    for hops, words in (2, "UCLA–UCSB is down"), (1, ""):
        operator.click("button:text-is('UCLA–UCSB')")
        expect(student.locator(".line.route")).to_have_count(hops)
        expect(operator.locator(".status")).to_have_text(words)
    for words in "host 06 at MIT is down", "":
        operator.click("button:text-is('MIT-645')")
        expect(student.locator(".status")).to_have_text(words)
        expect(operator.locator(".status")).to_have_text(words)

    operator.locator(".jobs tr", has_text="<IMG>").locator("button").click()
    expect(student.locator(".screen")).to_contain_text("TERMINATE, 41, 00000007, -2")
    caller.locator("button").click()
    expect(student.locator(".told")).to_contain_text("ended by the operator")
    expect(caller).to_have_count(0)
