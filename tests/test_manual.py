"""The manual's examples run, its reference is that of the code, and it builds as a site.

A page's `sh` and `python` blocks run in order in an empty folder. Other blocks are not run.
"""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from tests.warm import warm_python

pytestmark = pytest.mark.economies("jumps", "samples", "figures", "studies", "processes")

ROOT = Path(__file__).parents[1]
PAGES = {
    str(page.relative_to(ROOT)): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(name):
    return [block for block in FENCE.findall(PAGES[name]) if block[0] in ("sh", "python")]


def run_python(*arguments, folder):
    folders = Path(warm_python()).parent, Path(sys.executable).parent, os.environ["PATH"]
    path = os.pathsep.join(map(str, folders))
    result = subprocess.run(
        [warm_python(), *arguments],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("name", [name for name in PAGES if examples(name)])
def test_the_examples_of_a_page_run(name, tmp_path):
    # These stand for the checkout's scripts, which would set up `.venv` and run this very test.
    (tmp_path / "topologies").symlink_to(ROOT / "topologies")
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/mmnet").symlink_to(Path(warm_python()).with_name("mmnet"))
    (tmp_path / "scripts/test").symlink_to("/bin/true")
    script = ["import subprocess"]
    for language, code in examples(name):
        shell = f"subprocess.run(['bash', '-euo', 'pipefail', '-c', {code!r}], check=True)"
        script.append(code if language == "python" else shell)
    (tmp_path / "page.py").write_text("\n".join(script), encoding="utf-8")
    run_python("page.py", folder=tmp_path)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_script_runs_and_says_what_it_found(script, tmp_path):
    assert run_python(script, folder=tmp_path).strip()


def test_the_reference_is_that_of_the_code():
    pages = runpy.run_path(str(ROOT / "docs/tools/reference.py"))["pages"]()
    for path, text in pages.items():
        assert path.read_text(encoding="utf-8") == text, "run scripts/docs"


def test_the_site_builds_strictly_with_typeset_equations_and_loads_nothing(tmp_path):
    run_python("-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path, folder=ROOT)
    for page in tmp_path.rglob("*.html"):
        html = page.read_text(encoding="utf-8")
        assert not re.search(r'<(script|link|img)[^>]* (src|href)="(https?:)?//', html), page
        assert not re.search(r"<m[io]>\\[a-zA-Z]+|\$\$", html), f"{page}: TeX is left as it is"
    assert "<math" in (tmp_path / "concepts/radio.html").read_text(encoding="utf-8")


def test_the_links_of_the_readme_lead_somewhere():
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", PAGES["README.md"]):
        file, _, anchor = target.partition("#")
        assert (ROOT / file).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", PAGES[file], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
