"""The manual's examples run, a page at a time, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.-]+)`:\n+)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def has_examples(page):
    return any(language in ("sh", "python") for _, language, _ in BLOCK.findall(page.read_text()))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(cli, monkeypatch, tmp_path, page):
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, language, text in BLOCK.findall(page.read_text()):
        if language in ("toml", "csv") and file:
            Path(file).write_text(text)
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "dopplerkit"
                run = cli(*arguments)
                assert run.code == 0, f"{line}\n{run.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
