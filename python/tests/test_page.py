"""The live page, in a browser and through plain requests."""

import http.client
import json
import os
import shutil
import socket
import subprocess
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

# At no interest it is worth the greater of the amount and the floor.
CONTRACT = """contract "Bond <img src=x onerror=alert(1)>"
term = 2
param amount = 100
market { interest = flat(annual: 0%) }
guarantee floor = 110
at maturity { pay sum = amount at least floor }
"""
TABLE = "age,q\n40,0.5\n41,0.5\n42,0.5\n"


class Server:
    def __init__(self, binary, file):
        self.file = file
        self.process = subprocess.Popen([binary, "serve", file], stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.url = urlsplit(self.address)

    def request(self, method, path, body=None, headers=(), query=None):
        connection = http.client.HTTPConnection(self.url.hostname, self.url.port, timeout=60)
        query = self.url.query if query is None else query
        headers = {"Content-Type": "application/json", **dict(headers)}
        connection.request(method, f"{path}?{query}", body and json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read().decode()

    def answer(self, text):
        return json.loads(self.request("POST", "/answer", {"text": text, "wanted": "refined"})[1])

    def version(self):
        return json.loads(self.request("GET", "/file")[1])["version"]


@pytest.fixture
def server(binary, tmp_path):
    file = tmp_path / "product" / "bond.contract"
    file.parent.mkdir()
    file.write_text(CONTRACT)
    server = Server(binary, file)
    yield server
    server.process.kill()
    server.process.communicate()


@pytest.fixture(scope="module")
def browser():
    named = os.environ.get("VALUARY_BROWSER")
    names = [named] if named else ["chromium", "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None and not named:
        pytest.skip("the live page was not tested: install Chromium, or name a browser in VALUARY_BROWSER")
    assert program, f"there is no program {named}"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, server):
    expect.set_options(timeout=30_000)
    page = browser.new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(server.address)
    expect(page.locator("#stage")).to_have_text("up to date")
    yield page
    page.close()
    assert not errors


def with_a_table(path):
    return f'{CONTRACT}decrement death = table("{path}", age: 40)\non death {{ }}\n'


def test_edit_move_a_control_make_a_mistake_and_save(page, server):
    total = page.locator("#total")
    expect(total).to_have_text("110")
    edited = CONTRACT.replace("floor = 110", "floor = 120")
    page.fill("#text", edited)
    expect(total).to_have_text("120")
    page.uncheck("#switch-floor")
    expect(total).to_have_text("100")
    page.get_by_role("slider", name="amount").fill("150")
    expect(total).to_have_text("150")

    page.fill("#text", edited.replace("= amount", "= amont"))
    expect(page.locator("#findings")).to_contain_text("Error on line 6")
    expect(page.locator("#stage")).to_contain_text("stale")
    expect(total).to_have_text("150")

    page.fill("#text", edited)
    expect(page.locator("#stage")).to_have_text("up to date")
    assert server.file.read_text() == CONTRACT
    page.click("#save")
    expect(page.locator("#file-state")).to_have_text("bond.contract")
    assert server.file.read_text() == edited


def test_a_design_is_pinned_compared_and_solved_for(page):
    page.click("#pin")
    page.select_option("#unknown", "amount")
    page.fill("#target", "135")
    page.click("#solve")
    expect(page.locator("#param-amount")).to_have_value("135")
    expect(page.locator("#differences")).to_contain_text("+25")
    page.click("#write")
    expect(page.locator("#text")).to_have_value(CONTRACT.replace("100", "135"))


def test_the_page_follows_the_file_and_never_saves_over_a_newer_one(page, server):
    server.file.write_text(CONTRACT.replace("110", "130"))
    expect(page.locator("#total")).to_have_text("130")
    page.fill("#text", CONTRACT.replace("110", "140"))
    server.file.write_text(CONTRACT.replace("110", "150"))
    expect(page.locator("#conflict")).to_be_visible()
    expect(page.locator("#save")).to_be_disabled()
    page.click("#take-theirs")
    expect(page.locator("#total")).to_have_text("150")


def test_a_field_follows_the_file_while_it_has_the_focus(page, server):
    page.click("#param-amount")
    server.file.write_text(CONTRACT.replace("100", "300"))
    expect(page.locator("#param-amount")).to_have_value("300")


def test_controls_are_written_as_they_were_typed(page):
    text = f"{CONTRACT}param extra = [0, 0]\nat issue {{ pay bonus = sum(extra) }}\n"
    page.fill("#text", text)
    page.fill("[id='param-extra[2]']", "1/8")
    expect(page.locator("#total")).to_have_text("110.125")
    page.click("#write")
    expect(page.locator("#text")).to_have_value(text.replace("[0, 0]", "[0, 1/8]"))


def test_contract_text_stays_text(page):
    expect(page.locator("#title")).to_have_text("Bond <img src=x onerror=alert(1)>")
    page.fill("#text", f'{CONTRACT}require false, "<img src=y>"\n')
    expect(page.locator("#findings")).to_contain_text("<img src=y>")
    assert page.locator("img").count() == 0


def test_only_its_own_page_is_answered(server):
    assert server.url.hostname == "127.0.0.1"
    assert server.request("GET", "/file")[0] == 200
    for path in ["/", "/file", "/main.js"]:
        assert server.request("GET", path, query="")[0] == 403
        assert server.request("GET", path, query="token=0")[0] == 403
    assert server.request("GET", "/file", headers={"Host": f"example.invalid:{server.url.port}"})[0] == 403
    assert server.request("GET", "/file", headers={"Origin": "http://example.invalid"})[0] == 403
    assert server.request("POST", "/answer", headers={"Content-Length": str(10**9)})[0] == 413


def test_a_port_in_use_is_an_error(binary, server):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = subprocess.run([binary, "serve", server.file, "--port", port], capture_output=True, text=True)
    assert done.returncode == 1
    assert port in done.stderr


def test_an_old_version_cannot_be_saved_over_a_new_one(server):
    old = server.version()
    server.file.write_text("# theirs\n")
    assert server.request("PUT", "/file", {"text": "# mine\n", "version": old})[0] == 409
    assert server.file.read_text() == "# theirs\n"


def test_text_from_the_page_reads_only_what_it_may(server):
    folder = server.file.parent
    outside = folder.parent / "outside.csv"
    outside.write_text(TABLE)
    (folder / "inside.csv").write_text(TABLE)
    (folder / "link.csv").symlink_to(outside)
    assert server.answer(with_a_table("inside.csv"))["result"]["lines"][0]["value"] == pytest.approx(27.5)
    for path in ["../outside.csv", outside, "link.csv"]:
        assert server.answer(with_a_table(path))["result"] is None

    # Saving its name from the page does not open the way.
    text = with_a_table("../outside.csv")
    assert server.request("PUT", "/file", {"text": text, "version": server.version()})[0] == 200
    assert server.answer(text)["result"] is None


def test_a_file_that_the_disk_names_may_lie_outside_the_folder(server):
    (server.file.parent.parent / "outside.csv").write_text(TABLE)
    text = with_a_table("../outside.csv")
    server.file.write_text(text)
    server.version()
    assert server.answer(text)["result"]["lines"][0]["value"] == pytest.approx(27.5)
