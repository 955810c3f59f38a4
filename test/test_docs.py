import re

from support.shared import ROOT
from trident_nav.engine.engine import findings  # with all that the engine's parts have declared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_api_example_prints_what_it_says(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)[1]
    exec(code)
    assert capsys.readouterr().out.strip() == code.rpartition("# ")[2].strip()


def test_links_lead_somewhere():
    for page in PAGES:
        for path, _, anchor in (
            link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())
        ):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_notice_is_explained():
    source = "".join(path.read_text() for path in (ROOT / "trident_nav").rglob("*.py"))
    codes = set(re.findall(r'note\([^"]*"(?:info|warning|error)",\s*"(\w+)"', source))
    codes |= {finding.code for finding in findings.DECLARED.values()}
    # A further sensor's are explained as those of the first.
    first = re.compile(r"\b(imu|gnss|vision)[23]_")
    codes = {first.sub(r"\1_", code) for code in codes}
    page = first.sub(r"\1_", (ROOT / "docs/troubleshooting.md").read_text())
    assert len(codes) > 25
    assert not {code for code in codes if f"`{code}`" not in page}


def test_the_receivers_lags_are_ardupilots():
    """As AP_GPS_UBLOX::get_lag gives them."""
    page = " ".join((ROOT / "docs/hardware.md").read_text().split())
    assert "0.22 s for generation 6, and 0.12 s for 7 and later" in page
