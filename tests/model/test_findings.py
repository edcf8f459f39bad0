"""Findings, and the page that explains each code."""

import ast
import builtins
import json
import re
from functools import cache

from helpers import ROOT, codes
from helpers.damage import members_of
from seamwright.model.bundle import read_bundle, write_bundle
from seamwright.web.remedies import BUTTONS, WORDS

MAKERS = re.compile(r"note|doubt|Finding|\w+_(note|doubt)|.*Error\)?|__init__")
CODE = re.compile(r"[a-z]+(-[a-z0-9]+)*")


@cache
def first_arguments():
    """The first argument of every call that may make a finding, with the name that is called."""
    folders = [path.parent for path in ROOT.glob("*/__init__.py")]
    trees = [ast.parse(path.read_bytes()) for folder in folders for path in folder.rglob("*.py")]
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call) and node.args]
    named = [(ast.unparse(call.func).removeprefix("super()."), call.args[0]) for call in calls]
    return [(name, first) for name, first in named if MAKERS.fullmatch(name) and not hasattr(builtins, name)]


def raised_codes():
    texts = [first.value for _, first in first_arguments() if isinstance(first, ast.Constant)]
    return {text for text in texts if isinstance(text, str) and CODE.fullmatch(text)}


def test_every_code_is_written_out_where_it_is_raised():
    for name, first in first_arguments():
        if name in ("note", "doubt", "Finding", "SeamwrightError"):
            assert re.fullmatch(rf"'{CODE.pattern}'|(\w+\.)*code", ast.unparse(first))


def test_troubleshooting_has_every_code_once_and_no_other():
    rows = re.findall(r"(?m)^\| (`.*?`) \| \S.* \| \S.* \|$", (ROOT / "docs/troubleshooting.md").read_text("utf-8"))
    assert sorted(re.findall(r"`(.*?)`", "".join(rows))) == sorted(raised_codes())


def test_the_page_knows_no_code_that_is_never_raised():
    assert {*BUTTONS, *WORDS} <= raised_codes()


def test_an_older_bundles_sentences_still_show(command, tmp_path):
    old = ROOT / "tests/frozen/v1/no-board/site.bundle"
    sentences = json.loads(members_of(old)["manifest.json"])["notes"]
    write_bundle(tmp_path / "again.bundle", read_bundle(old))
    for path in (old, tmp_path / "again.bundle"):
        said = json.loads(command("info", path, "--json").out)
        assert sentences and said["notes"] == sentences
        assert set(codes(said["findings"])) == {"earlier-release"}
        assert sentences[0].split(".")[0] in " ".join(command("info", path).out.split())


def test_an_error_is_a_finding_in_json_too(command, tmp_path):
    done = command("run", tmp_path, "--json")
    (found,) = json.loads(done.out)["findings"]
    assert (done.code, found["code"], found["severity"]) == (1, "no-site", "error")
    assert found["sentence"] in done.err and found["remedy"] in done.err
