"""The pages in a real browser, at the width of a desk and of a phone."""

from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import builders
import epifit

pytestmark = pytest.mark.slow


def test_a_reader_gets_from_the_index_to_an_interval_with_nothing_cut_off(mirror):
    builders.write("params.yaml", builders.QUICK_PARAMS)
    scenario = "what_if: {scenarios: [{label: Less contact, multiply: {beta: 0.8}}]}\nnoise:"
    r0 = epifit.run(builders.study(("noise:", scenario))).summary().loc["R0"]
    assert r0["mcse_q025"] < 0.1
    is_rough = r0["mcse_q025"] > max(0.01, abs(r0["q025"] - round(r0["q025"], 1)) / 2)
    low = f"{r0['q025']:.{1 if is_rough else 2}f}"  # to the digits that its error allows

    with sync_playwright() as playwright:
        browser = builders.chromium(playwright)
        for width in (1280, 360):
            page, requested = browser.new_page(viewport={"width": width, "height": 740}), []
            page.on("request", lambda request, seen=requested: seen.append(request.url))
            page.goto(Path("fits/index.html").resolve().as_uri())
            assert page.evaluate(builders.CUT_OFF) == []
            page.get_by_role("link", name="outbreak").click()
            assert page.locator(".trend").bounding_box()["y"] < 600
            assert page.evaluate(builders.CUT_OFF) == []
            widths = page.evaluate("[...document.images].map(each => each.naturalWidth)")
            assert len(widths) == len(list(Path("fits/outbreak/figures").iterdir())) > 5
            assert all(widths)
            # A figure's 9 points, on the screen. Narrow ones have 180 dots to the inch.
            shown = page.evaluate("[...document.images].map(each => each.width)")
            dots = 180 if width < 640 else 120
            assert min(9 / 72 * dots * s / w for s, w in zip(shown, widths, strict=True)) > 10

            page.get_by_role("link", name="Posterior estimates").click()
            cell = page.locator("#posterior-estimates ~ div [data-label='95% interval']").first
            assert cell.inner_text().startswith(f"{low} to ")
            assert 0 < cell.bounding_box()["y"] < 740
            assert {url.partition(":")[0] for url in requested} <= {"file", "data"}
