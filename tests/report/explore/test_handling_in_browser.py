import pytest

import relcal

UP, DOWN, ENTER, ESCAPE = "\ue013", "\ue015", "\ue007", "\ue00c"
NO_NUMBERS = dict.fromkeys(["beta_min", "beta_mean", "beta_max", "objective"], "—")


def test_browser_keeps_changes_in_a_link_and_labels_as_text(page, simple):
    labels = ["철근 </script><b>", 'a&b="c" 100%']
    simple["title"] = "교량 </title></script><script>alert(1)</script> & co"
    simple["situations"]["material"] = labels
    simple["variables"]["R"] = {"dist": "lognormal", "bias": 1.1, "cov": 0.1}
    simple["names"] = {"phi": "<i>resistance</i> factor", "scatter": {"text": "<u>", "symbol": "V_S"}}
    first, second = (f"phi[{label}]" for label in labels)
    page.open(relcal.run(simple))
    page.type(first, "0,8")
    page.type(second, "0.7")
    assert page.factors() == {"phi": {"by": "material", labels[0]: 0.8, labels[1]: 0.7}}
    fixed = relcal.run(simple | {"factors": page.factors()})
    page.agrees_with(fixed)
    page.driver.refresh()
    page.agrees_with(fixed)
    page.go(f"{second}=0.7&{first}=0.8")
    page.agrees_with(fixed)
    assert page.script("return document.querySelector('h1').innerText") == simple["title"]
    assert page.script("return [document.scripts.length, document.querySelectorAll('i, u').length]") == [2, 0]
    assert labels[0] in page.text("groups")
    assert page.copied("copy-cells").splitlines()[1].split("\t")[:2] == [first, "0.8"]

    size = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    overflow = page.script("return document.documentElement.scrollWidth - innerWidth")
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert overflow <= 0


def test_browser_shows_no_number_for_a_faulty_entry_or_address(page, simple):
    result = relcal.run(simple)
    page.open(result)
    for text, word in (
        ("", "Type"),
        ("-0.9", "negative"),
        ("0.9x", "not a"),
        ("1,2.5", "not a"),
        ("0x1", "not a"),
    ):
        page.type("phi[ST]", text)
        assert word in page.message("phi[ST]") and page.shown() == NO_NUMBERS
    assert page.text("governing").strip() == "—"
    page.driver.refresh()
    assert page.shown() == NO_NUMBERS
    for address in ("phi[ST]=", "phi[ST]", "phi[ST]=%E0%A4", "phi[ST]=1e999", "phi[ST]=0.8&phi[ST]=0.9"):
        page.go(address)
        assert page.message("phi[ST]") and page.shown() == NO_NUMBERS
    page.go("phi[S")
    assert "“phi[S” names no factor" in page.text("address-message") and not page.message("phi[ST]")
    page.agrees_with(result, 6e-4)


def test_browser_steps_on_the_grid_and_shows_broken_limits(page, simple):
    simple["current"] = {"factors": {"phi": 0.75}}
    limits = {"min_beta": 2.0, "constraints": ["phi[RC] <= phi[ST] + 0.1"], "max_change": 0.2}
    result = relcal.run(simple | {"objective": {"grid": 0.05, **limits}})
    concrete, steel = result.tables["factors"]["value"]
    page.open(result)
    assert page.text("alerts") == "" and page.text("kept").count("holds") == 3
    page.field("phi[RC]").send_keys(UP * 3 + DOWN + ENTER)
    page.driver.switch_to.active_element.send_keys(DOWN)
    stepped = page.factors()["phi"]
    assert [stepped["RC"], stepped["ST"]] == pytest.approx([concrete + 0.1, steel - 0.05])
    page.field("phi[ST]").send_keys(ESCAPE)
    page.type("phi[RC]", "1.23")
    assert "step of 0.05" in page.message("phi[RC]")
    alerts = page.text("alerts")
    assert "The floor of 2 under β is broken: β is below it in 2 of 6" in alerts
    assert f"is broken: it is missed by {1.23 - steel - 0.1:.2f}" in alerts and "−39.0 %" in alerts
    page.click("use-today")
    page.agrees_with(result, 6e-4, "current_")
    page.click("use-calibrated")
    page.agrees_with(result, 6e-4)
    assert "#" not in page.driver.current_url


def test_browser_shows_the_text_where_there_is_no_clipboard(page, simple):
    page.open(relcal.run(simple))
    page.script("delete Navigator.prototype.clipboard; document.execCommand = () => false")
    page.click("copy-toml")
    assert "Ctrl+C" in page.text("copied-status")
    assert page.driver.switch_to.active_element.get_attribute("value").startswith("[factors]\nphi = ")


def test_browser_leaves_the_margins_in_sight_on_a_phone(page, simple):
    simple["situations"]["scatter"] = [0.2]
    page.open(relcal.run(simple | {"analysis": {"method": "importance", "pf_cov": 0.1}}), "#phi[RC]=0.75")
    size = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    alerts, margin = (page.driver.find_element("id", name).rect for name in ("alerts", "beta_mean-margin"))
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert alerts["height"] == 0 and margin["x"] + margin["width"] <= 360


def test_browser_copies_what_today_s_code_took_from_the_table(page, simple):
    simple["design"]["combinations"] = ["gamma * S"]
    simple["factors"]["gamma"] = 1.6
    page.open(relcal.run(simple | {"current": {"factors": {"phi": 0.8}}}))
    page.type("gamma", "2")
    assert "# Give these in [current] too, or today's code changes: gamma = 1.6." in page.copied()
    page.open(relcal.run(simple | {"current": {"factors": {"phi": 0.8, "gamma": 1.6}}}))
    assert "[current]" not in page.copied()
