"""The manual's examples run, and its links lead somewhere."""

import importlib.util
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import nppls_jax as nj
from nppls_jax.cli import app
from nppls_jax.study.config import read_config
from tests.shops import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\S*).*?\n(.*?)^```", re.M | re.S)
FOR_PLANNERS = ["planner", "choose-objectives", "edit-a-schedule", "plan-again"]
"""These go on from one another's files."""
DEAR = ["plan-again", "studies", "compare-algorithms", "own-algorithm", "own-objective", "report", "stop-and-resume"]
RUNS = [["planner"], FOR_PLANNERS, *([page.stem] for page in PAGES if page.stem not in FOR_PLANNERS)]
SHORTER = {"solve": " --generations 10", "study": " --seeds 1"}


def blocks(page):
    return [block for block in BLOCK.findall(page.read_text(encoding="utf-8")) if not block[0].startswith("{")]


def commands(code):
    return [line for line in code.replace("\\\n", "").splitlines() if not line.startswith("pip ")]


@pytest.mark.usually(*(f"[{page.stem}]" for page in PAGES if blocks(page) and page.stem not in DEAR))
@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize("names", RUNS, ids=lambda names: names[-1])
def test_examples_run(names, tmp_path, monkeypatch):
    """A block that starts with a file's name is that file. Python blocks share one script. Searches are cut short."""
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MPLBACKEND", "agg")
    script, pages = "", {page.stem: page for page in PAGES}
    for language, code in (block for name in names for block in blocks(pages[name])):
        if name := re.match(r"# (\w+\.\w+)\n", code):
            Path(name[1]).write_text(code[name.end() :])
        elif language == "python":
            script += code.replace("100_000", "1000").replace("key, 300", "key, 3").replace("20_000", "1000")
        elif language == "sh":
            for command in commands(code):
                subprocess.run(command + SHORTER.get(command.split()[1], ""), shell=True, check=True)
        elif language == "console":
            for command in commands(code):
                require_known(shlex.split(command))
        elif language == "toml":
            require_valid_keys(code)
        else:
            assert language == "text"
    if "use_cpu_cores" in script:
        subprocess.run([sys.executable, "-c", script], check=True)
    else:
        Path("page.py").write_text(script)
        runpy.run_path("page.py")


def require_known(words):
    """A command that takes long, or needs a GPU or other hosts, is only parsed."""
    if words[0] == "nppls":
        typer.main.get_command(app).commands[words[1]].make_context(words[1], words[2:])
    else:
        assert words[:2] == ["python", "-m"]
        assert importlib.util.find_spec(words[2])


def require_valid_keys(code):
    """Part of a study's config, or of a shop's file."""
    keys = tomllib.loads(code)
    if "instances" in keys:
        read_config(keys)
    else:
        shop = tomllib.loads((ROOT / "configs/batch_shop.toml").read_text(encoding="utf-8"))
        nj.parse_instance(shop | {"changeovers": [], "orders": [{"name": "O", "type": "HB-8", "quantity": 1}]} | keys)


def test_the_site_builds_without_a_warning_and_needs_no_network(tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path], check=True)
    pages = {path.name: path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.html")}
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
