"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml

from benchmarks.processes import RISKCARD, environment, free_port, served
from tests.harness.needs import public_data, tool
from tests.harness.tables import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
_STRICT = """set -euo pipefail
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
curl() { command curl --fail --noproxy "*" "$@"; }
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.S | re.M)


def run_page(page, url, folder, **variables):
    """Runs its commands, which must print what it shows."""
    tool("curl"), tool("jq")
    (folder / "examples").symlink_to(ROOT / "examples")
    script = "\n".join(blocks(page, "bash"))
    done = subprocess.run(
        ["bash", "-xc", _STRICT + script.replace("http://127.0.0.1:8000", str(url).rstrip("/"))],
        cwd=folder,
        env=environment() | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for shown in blocks(page, "text"):
        assert shown.rstrip() in done.stdout, done.stdout
    return done.stdout


def test_the_guide_to_making_a_score(api, tmp_path):
    assert "Consider care at home" in run_page("guides/make-a-score.md", api.base_url, tmp_path)
    assert "SELECT" in (tmp_path / "score.sql").read_text()


def test_the_guide_to_testing(api, tmp_path):
    assert "null" not in run_page("guides/test-a-score.md", api.base_url, tmp_path)
    assert "Flow of rows" in (tmp_path / "dossier.html").read_text()


def test_the_guide_to_service(tmp_path):
    with served(tmp_path, workers=1) as (url, _):
        run_page("guides/put-into-service.md", url, tmp_path)
    assert "Flow of rows" in (tmp_path / "dossier.html").read_text()


@pytest.mark.parametrize("page", ["connect-a-record-system.md", "watch-a-score.md"])
def test_the_guides_for_a_live_score(api, tmp_path, page):
    run_page(f"guides/{page}", api.base_url, tmp_path)


def test_the_guide_to_running(tmp_path):
    port, path = free_port(), f"{Path(RISKCARD).parent}:{environment()['PATH']}"
    variables = {"PATH": path, "RISKCARD_PORT": str(port), "RISKCARD_WORKERS": "1"}
    said = run_page("guides/run-the-service.md", f"http://127.0.0.1:{port}", tmp_path, **variables)
    assert "Restored 1 dataset" in said


def test_the_guides_stay_short():
    guides = [page.read_text() for page in (DOCS / "guides").iterdir()]
    assert (len(guides), len("".join(guides).split()) <= 8000) == (6, True)


def test_the_studies_run(api, tmp_path):
    data = str(public_data().resolve())
    run_page("reference/studies.md", api.base_url, tmp_path, RISKCARD_TEST_DATA=data)
    assert len((tmp_path / "held_out.csv").read_text().splitlines()) == 1 + 7685


def test_the_alerting_rules_name_metrics_that_there_are(api):
    rules = yaml.safe_load((ROOT / "examples" / "alerts.yml").read_text())["groups"][0]["rules"]
    named = {name for rule in rules for name in re.findall(r"riskcard_\w+", rule["expr"])}
    assert "riskcard_alerts" in named <= set(re.findall(r"# TYPE (\w+)", api.get("/metrics").text))


def test_the_library_example_runs():
    (code,) = blocks("reference/library.md", "python")
    names = {}
    exec(code, names)
    assert names["risk"].mean() == pytest.approx(names["y"].mean())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    text = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in text] == []
