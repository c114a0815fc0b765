import pandas as pd
import pytest
from click.testing import CliRunner
from selenium.webdriver.common.by import By

from restvolt.cli import main


def open_survey(browser, path, log):
    log.to_csv(path, index=False)
    table, page = path.with_name("cells.csv"), path.with_name("page.html")
    done = CliRunner().invoke(main, ["survey", str(path), "-o", str(table), "--report", str(page)])
    assert done.exit_code == 0, (done.output, done.exception)
    browser.get(page.as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 500)")
    return done.output, pd.read_csv(table)


def texts(browser, selector):
    return [element.text for element in browser.find_elements(By.CSS_SELECTOR, selector)]


def test_the_page_stands_alone_and_agrees_with_the_table(browser, tmp_path, example_log):
    name = "<img src=x onerror=alert(1)> {{7*7}} é.csv"
    printed, cells = open_survey(browser, tmp_path / name, example_log)
    assert name in texts(browser, "p.note")[0]
    assert len(texts(browser, "img")) == 4
    assert texts(browser, "#cells tbody th") == [str(cell) for cell in cells.sort_values("capacity_ah").cell]
    findings = texts(browser, "#findings li")
    assert [text.split(":")[0] for text in findings] == [
        "Cell 9 is leaking",
        "Cell 4 is weak",
        "Cell 13 is unbalanced",
    ]
    assert all(text in printed for text in findings)
    assert "Ah usable" in texts(browser, "#balancing")[0]
    assert "soh" not in cells


@pytest.mark.parametrize("rows", [3, 400])
def test_a_log_too_short_still_gets_a_page_that_says_so(browser, tmp_path, example_log, rows):
    printed, cells = open_survey(
        browser, tmp_path / "short.csv", example_log[50:][:rows].assign(current_a=-30)
    )
    assert set(cells.status) == {"too_little_data"}
    assert "Too little data" in printed
    assert "not known" in texts(browser, ".cards")[0]
