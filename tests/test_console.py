"""The console, in headless Chromium. `CIVITAS_SCREENSHOTS` names a directory for pictures."""

import contextlib
import os
import shutil
import urllib.error
import urllib.request

import pytest
from conftest import BUILT, cli, compile_county, free_port, listening
from playwright.sync_api import expect, sync_playwright

HOSTILE = "<img src=x onerror=alert(1)>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

expect.set_options(timeout=20_000)


@contextlib.contextmanager
def serving(database):
    port = free_port()
    flags = ["--listen", "127.0.0.1:0", "--console", f"127.0.0.1:{port}"]
    with listening([BUILT / "civitas", "serve", database, *flags], port) as url:
        yield url


@pytest.fixture(scope="module")
def console(county):
    with serving(county) as url:
        yield url


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=chromium, args=[*QUIET, LOOPBACK_ONLY])


@pytest.fixture
def page(browser):
    page, problems = browser.new_page(viewport={"width": 1200, "height": 720}), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or problems.append(r.url))
    yield page
    expect(page.locator("#problem")).to_be_hidden()
    page.close()
    assert problems == []


def picture(page, name):
    if directory := os.environ.get("CIVITAS_SCREENSHOTS"):
        page.wait_for_timeout(400)
        page.screenshot(path=f"{directory}/{name}.png", full_page=True)


def settled(page, expression):
    """The value once the map has been drawn."""
    frames = "await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
    return page.evaluate(f"async () => {{ {frames}; return {expression}; }}")


def colour_north_of_orchard_road(page):
    pixel = "map.getContext('2d').getImageData(map.width * 0.48, map.height * 0.23, 1, 1)"
    return settled(page, f"[...{pixel}.data]")


def test_dragging_across_an_annexation_changes_the_verdict_and_the_map(page, console):
    page.goto(console)
    expect(page.locator("#legend")).to_contain_text("Birchfield (")
    picture(page, "overview")
    page.keyboard.press("/")
    page.keyboard.type("140 orch")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_text(
        ["140 Orchard Road, Alder, Larch County, VT, US"]
    )
    picture(page, "completion")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    verdict, legend = page.locator("#verdict"), page.locator("#legend")
    expect(verdict.locator("h2")).to_contain_text("Valid 140 Orchard")
    expect(verdict).to_contain_text("sip:sos@alder.example")
    expect(legend).to_contain_text("Alder (47)Birchfield (36)")
    before = colour_north_of_orchard_road(page)
    picture(page, "before")

    box = page.get_by_label("As of", exact=True).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.8, box["y"] + box["height"] / 2, steps=20)
    page.mouse.up()
    expect(verdict.locator("h2")).to_contain_text("Invalid")
    expect(verdict).to_contain_text("sip:sos@birchfield.example")
    expect(verdict.get_by_role("link").nth(1)).to_contain_text("140 Orchard Road, Birchfield")
    expect(legend).to_contain_text("Alder (39)Birchfield (44)")
    assert colour_north_of_orchard_road(page) != before
    picture(page, "after")
    verdict.get_by_text("LoST request and response").click()
    expect(verdict.locator("pre").last).to_contain_text("<invalid>ca:RD</invalid>")
    verdict.locator("pre").first.scroll_into_view_if_needed()
    picture(page, "lost")

    page.get_by_label("Known at").press("ArrowLeft")
    expect(verdict.locator("h2")).to_contain_text("Valid 140")
    expect(page.locator("#changes")).to_contain_text("not yet known")
    expect(legend).to_contain_text("Alder (47)Birchfield (36)")
    assert colour_north_of_orchard_road(page) == before

    page.wait_for_url("**known_at=2024**")
    page.reload()
    expect(verdict.locator("h2")).to_contain_text("Valid 140")
    expect(page.locator("#known-text")).to_contain_text("change 2, 2024-01-01Maple Street")


def test_a_change_shows_what_it_affects_and_a_record_its_history(page, console):
    page.goto(console)
    page.get_by_role("link", name="Maple Street becomes").press("Enter")
    change = page.locator("#change")
    expect(change).to_contain_text("Records affected (14)")
    expect(change).to_be_focused()
    expect(change).to_contain_text("ChangeSets (2)")
    picture(page, "change")
    change.get_by_role("link", name="12 Sugarbush Lane").click()
    history = page.locator("#history")
    expect(history.locator("li")).to_have_count(3)
    expect(history.locator("[aria-current=true]")).to_contain_text("until 2131-03-01")
    picture(page, "history")
    page.get_by_role("button", name="2131-03-01").click()
    expect(history.locator("[aria-current=true]")).to_contain_text("Sugarbush")
    page.go_back()
    expect(history).to_be_hidden()


def test_it_fits_a_narrow_window_and_the_map_answers_keys(page, console):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{console}/#q=12+Mapel+St,+Alder")
    expect(page.locator("#verdict")).to_contain_text("Similar addresses12 Maple Street")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    picture(page, "narrow")
    expect(page.locator("#legend")).to_contain_text("Alder (")
    for key in ["+"] * 3 + ["ArrowUp"] * 30:
        page.locator("#map").press(key)
    expect(page.locator("#legend")).to_have_text("0 points in view")


def test_a_street_named_like_a_tag_stays_text(page, tmp_path):
    database = compile_county(tmp_path / "db")
    plan = tmp_path / "plan.toml"
    step = f"where = {{ RD = 'Orchard' }}\nset = {{ RD = '{HOSTILE}', A3 = '<b>Town' }}"
    plan.write_text(f"title = '{HOSTILE}'\neffective = 2020-01-01\n[[step]]\n{step}")
    cli("plan", database, plan)
    with serving(database) as url:
        page.goto(f"{url}/#change=4")
        page.get_by_role("combobox", name="Address").fill("140 <img")
        page.get_by_role("option", name=HOSTILE).click()
        page.locator("#verdict").get_by_role("link", name=HOSTILE).click()
        for section in ["verdict", "history", "change", "changes"]:
            expect(page.locator(f"#{section}")).to_contain_text(HOSTILE)
        expect(page.locator("#legend")).to_contain_text("<b>Town")
        expect(page.locator("img, b")).to_have_count(0)


def test_each_of_many_boundaries_is_named_inside_itself(page, tmp_path):
    # The middle of the horseshoe's bounding box is in the bay that it surrounds.
    rings = {
        "Horseshoe": "0 0, 6 0, 6 6, 4 6, 4 2, 2 2, 2 6, 0 6, 0 0",
        "Bay": "2 2, 4 2, 4 6, 2 6, 2 2",
        **{f"East {y}": f"6 {y}, 9 {y}, 9 {y + 2}, 6 {y + 2}, 6 {y}" for y in [0, 2, 4]},
        "Too narrow for its name": "9 0, 9.1 0, 9.1 6, 9 6, 9 0",
    }
    rows = [f'{name},sip:sos@example.org,"POLYGON(({ring}))"\n' for name, ring in rings.items()]
    (tmp_path / "areas.csv").write_text("name,uri,wkt\n" + "".join(rows))
    cli("import", tmp_path / "db", tmp_path / "areas.csv")
    page.add_init_script("""
        window.groundUnder = {};
        CanvasRenderingContext2D.prototype.strokeText = function (text, x, y) {
            groundUnder[text] = this.getImageData(x, y, 1, 1).data.join();
        };""")
    with serving(tmp_path / "db") as url:
        with page.expect_response("**/api/map?*"):
            page.goto(url)
        expect(page.locator("#legend")).to_have_text("0 points in view")
        ground = settled(page, "groundUnder")
    assert set(ground) == set(rings) - {"Too narrow for its name"}
    assert len(set(ground.values()) - {"244,246,248,255"}) == len(ground)
    picture(page, "names")


def test_a_state_is_aggregated_and_a_village_is_not(page, tmp_path, reference):
    vermont = reference / "data/vermont"
    profile = ["--profile", vermont / "profile.toml"]
    cli("import", tmp_path / "db", vermont / "statewide-2026.csv.gz", *profile)
    with serving(tmp_path / "db") as url:
        with page.expect_response("**/api/map?*") as whole:
            page.goto(url)
        scene = whole.value.json()
        assert scene["total"] == sum(count for *_, count in scene["cells"]) > 260_000
        assert scene["points"] == [] and len(whole.value.body()) < 100_000
        picture(page, "state")
        with page.expect_response("**/api/map?*") as village:
            page.goto(f"{url}/#at=44.167,-73.254,15")
        scene = village.value.json()
        assert scene["cells"] == [] and 100 < len(scene["points"]) == scene["total"]
        picture(page, "village")


def test_it_only_reads_and_only_under_its_own_name(console):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for status, path, options in [
        (403, "/api/changes", {"headers": {"Host": "rebound.example"}}),
        (405, "/api/changes", {"method": "POST"}),
        (400, "/api/changes?as_of=soon", {}),
        (400, "/api/map?west=NaN&east=1&south=0&north=1&width=1&height=1", {}),
        (404, "/../Cargo.toml", {}),
    ]:
        with pytest.raises(urllib.error.HTTPError, match=str(status)):
            direct.open(urllib.request.Request(console + path, **options), timeout=30)


def test_a_match_says_how_sure_it_is_and_a_route_what_it_rests_on(page, console):
    page.goto(f"{console}/#q=12+Mapel+St,+Alder+05901")
    expect(page.locator("#verdict")).to_contain_text("likely; changes RD")
    expect(page.locator("#verdict")).to_contain_text("By matched site")
    picture(page, "likely")


def test_it_shows_what_is_held_moved_and_reverted(page, tmp_path):
    database, points, plan = tmp_path / "db", tmp_path / "points.csv", tmp_path / "plan.toml"
    step = "where = { RD = 'Ash' }\nset = { RD = 'Yew' }"
    plan.write_text(f"title = 'Works'\neffective = 2131-01-01\nhold = true\n[[step]]\n{step}")
    for street, then in [("Ash", ["plan", plan]), ("Oops", ["revert", "3"]), ("Yew", None)]:
        points.write_text(f"key,A3,RD,HNO\na,Norton,{street},1\n")
        cli("import", database, points)
        if then:
            cli(then[0], database, then[1])
    cli("reschedule", database, "2", "2131-06-01")
    with serving(database) as url:
        page.goto(f"{url}/#record=a")
        for words in ["reverted", "moved from 2131-01-01", "holds early and late", "1 held"]:
            expect(page.locator("#changes")).to_contain_text(words)
        expect(page.locator("#history")).to_contain_text("held by Works")
        picture(page, "held")


@pytest.fixture(scope="module")
def flawed(tmp_path_factory):
    """A village in which 5 is on the far side of a boundary, and one street has no road."""
    directory = tmp_path_factory.mktemp("flawed")
    houses = [(n, "Mill", 45.0002, -71.8 + n / 10_000) for n in (11, 31, 51)]
    houses += [(5, "Mill", 45.0002, -71.8012), (8, HOSTILE, 45.002, -71.795)]
    files = {
        "points.csv": "key,country,A1,A3,HNO,RD,latitude,longitude\n"
        + "".join(f"p{n},US,VT,Norton,{n},{rd},{y},{x}\n" for n, rd, y, x in houses),
        "roads.csv": "NGUID,Country_L,Country_R,A1_L,A1_R,A3_L,A3_R,St_Name,"
        "FromAddr_L,ToAddr_L,Parity_L,FromAddr_R,ToAddr_R,Parity_R,wkt\n"
        'r,US,US,VT,VT,Norton,Norton,Mill,1,99,O,2,98,E,"LINESTRING(-71.8 45,-71.79 45)"\n',
        "psap.csv": "key,uri,name,wkt\n"
        + "".join(
            f'{name},sip:{name}@example.org,{name},"POLYGON(({w} 44.995,{e} 44.995,'
            f'{e} 45.005,{w} 45.005,{w} 44.995))"\n'
            for name, w, e in [("west", -71.81, -71.801), ("east", -71.801, -71.785)]
        ),
    }
    for name, text in files.items():
        (directory / name).write_text(text)
    cli("import", directory / "db", *(directory / name for name in files))
    return directory / "db"


def test_findings_are_marked_on_the_map_and_a_road_can_be_clicked(page, flawed):
    with serving(flawed) as url:
        page.goto(f"{url}/#at=45,-71.7925,16")
        expect(page.locator("#legend")).to_contain_text("Norton")
        canvas, history = page.locator("#map"), page.locator("#history")
        for side in ["1–99 Mill", "2–98 Mill"]:
            canvas.click()
            expect(history).to_contain_text(side)
        history.get_by_label("Close").click()

        page.get_by_role("button", name="Check the data").click()
        findings = page.locator("#findings")
        expect(findings).to_contain_text("1 error(s), 1 warning(s)")
        findings.get_by_text("no road", exact=False).first.click()
        expect(findings).to_contain_text(f"8 {HOSTILE}")
        page.goto(f"{url}/#findings=all&at=45.0002,-71.8012,15")
        middle = "map.getContext('2d').getImageData(map.width / 2, map.height / 2, 1, 1)"
        assert settled(page, f"[...{middle}.data]") == [0xD2, 0x1F, 0x14, 255]
        canvas.click()
        picked = findings.locator("[aria-current=true]")
        expect(picked).to_contain_text("routes to west by its point, and to east by its range")
        picture(page, "findings")
        picked.get_by_role("link", name="p5").click()
        expect(history).to_contain_text("5 Mill")


def test_a_report_is_one_file_whose_list_and_map_lead_to_each_other(browser, flawed, tmp_path):
    report, page, problems = tmp_path / "report.html", browser.new_page(), []
    cli("check", flawed, "--report", report)
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.on("request", lambda r: r.url == report.as_uri() or problems.append(r.url))
    page.goto(report.as_uri())
    expect(page.locator("main")).to_contain_text("1 error(s), 1 warning(s)")
    page.locator("svg a.warning .mark").click(force=True)
    expect(page.locator("li.picked")).to_contain_text(f"8 {HOSTILE}")
    expect(page.locator("img")).to_have_count(0)
    picture(page, "report")
    whole = page.locator("svg").get_attribute("viewBox")
    page.get_by_text("point and range route apart").click()
    page.get_by_role("link", name="routes to west").first.click()
    expect(page.locator("svg .picked")).to_have_class("error picked")
    assert page.locator("svg").get_attribute("viewBox") != whole
    page.close()
    assert problems == []


def test_an_unreadable_time_in_the_url_is_named_and_can_be_left(browser, console):
    page = browser.new_page()
    page.goto(f"{console}/#as_of=soon")
    expect(page.get_by_role("alert")).to_contain_text("soon")
    page.get_by_role("link", name="Go to the present").click()
    expect(page.locator("#changes")).to_contain_text("Maple Street becomes")
    expect(page.get_by_role("alert")).to_be_hidden()
    page.close()
