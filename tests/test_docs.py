"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.shops import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.M | re.S)


@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize(
    ("page", "has_script", "has_commands"),
    [
        ("README.md", 1, 1),
        ("docs/planners.md", 0, 1),
        ("docs/researchers.md", 1, 1),
        ("docs/report.md", 1, 0),
        ("docs/fuse.md", 1, 0),
        ("docs/objectives.md", 1, 1),
        ("docs/stacks.md", 1, 0),
    ],
)
def test_examples_run(page, has_script, has_commands, tmp_path):
    """A block that starts with a file's name is that file. Python blocks share one script. Searches are cut short."""
    for folder in ("configs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    script, commands = [], []
    for language, code in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if name := re.match(r"# (\w+\.(?:py|toml))\n", code):
            (tmp_path / name[1]).write_text(code)
        elif language == "python":
            script.append(code)
        elif language == "sh":
            commands += [line for line in code.splitlines() if re.match(r"cp |nppls (?!study configs)", line)]
    assert (bool(script), bool(commands)) == (has_script, has_commands)
    shorter = {"solve": " --generations 10", "study": " --seeds 1"}
    commands = [line + shorter.get(line.split()[1], "") for line in commands]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    subprocess.run([sys.executable, "-c", "\n".join(script)], cwd=tmp_path, env=environment, check=True)
    subprocess.run(["sh", "-e", "-c", "\n".join(commands)], cwd=tmp_path, env=environment, check=True)


def test_the_site_builds_without_a_warning_and_needs_no_network(tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path], check=True)
    pages = {path.name: path.read_text(encoding="utf-8") for path in tmp_path.glob("*.html")}
    assert "Repeats a run exactly" in pages["api.html"]
    assert not any(re.search(r'<(script|link|img)[^>]*="(https?:)?//', page) for page in pages.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor
