"""The shape of the project: its layers, its public names, and its manual."""

import ast
import inspect
import re
import shlex

import pytest
from gnuradio import zerocross as blocks

import virtual_radio
import zerocross
from support import ROOT, command, python, random_bytes

# A package may import from those before it.
LAYERS = [
    "coding",
    "modem",
    "channel",
    "modes",
    "steering",
    "packet",
    "link",
    "downlink",
    "formats",
    "sweeps",
    "simulator",
    "figures",
    "diagnosis",
    "cli",
]
CALLED_BY_GNU_RADIO = (
    "to_basic_block",
    "forecast",
    "handle_general_work",
    "general_work",
    "start",
    "stop",
)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")


def test_imports_point_one_way():
    for rank, layer in enumerate(LAYERS):
        banned = ("gnuradio", "pmt", "pickle", *(f"..{later}" for later in LAYERS[rank + 1 :]))
        for path in (ROOT / "python/zerocross" / layer).glob("*.py"):
            assert not [name for name in imported_by(path) if name.startswith(banned)], path
    for path in (ROOT / "python/blocks").rglob("*.py"):
        if path.name.startswith("qa_"):
            continue
        above = tuple(f"zerocross.{layer}" for layer in ("sweeps", "simulator", "figures", "cli"))
        assert not [name for name in imported_by(path) if name.startswith(above)], path


@pytest.mark.parametrize("package", [zerocross, blocks])
def test_every_public_name_is_meant(package):
    visible = {name for name in dir(package) if not name.startswith("_")}
    assert visible - set(LAYERS) == set(package.__all__)


def test_manual_builds_with_every_public_name_and_no_broken_link(tmp_path):
    done = python("-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", tmp_path)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "reference/api.html").read_text()
    names = {*zerocross.__all__, *blocks.__all__}
    assert not [name for name in names if f'zerocross.{name}"' not in reference]
    for page, anchor in re.findall(r"\(docs/([\w/-]+)\.md#([\w-]+)\)", PAGES[0].read_text()):
        assert f'id="{anchor}"' in (tmp_path / f"{page}.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_examples_run(page, tmp_path, monkeypatch):
    """Runs each `python` block, and each command of a `console` block, in one folder.

    A block that starts with a file's name, as a comment, is saved there instead.
    """
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target
    (tmp_path / "photo.jpg").write_bytes(random_bytes(4000))
    (tmp_path / "notes.txt").write_text("notes")
    for kind, code in re.findall(r"```(python|console)\n(.*?)```", text, re.DOTALL):
        if name := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / name[1]).write_text(code)
            continue
        if "virtual_radio" in code:
            if reason := virtual_radio.why_unavailable():
                pytest.skip(reason)
            virtual_radio.require_bridge()
            monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
        lines = re.findall(r"^\$ zerocross (.*)", code, re.MULTILINE)
        runs = [command(*shlex.split(line, comments=True), cwd=tmp_path) for line in lines]
        for done in [python("-c", code, cwd=tmp_path)] if kind == "python" else runs:
            assert done.returncode == 0, f"{done.args}\n{done.stderr}"


def test_version_is_cited():
    for name in "CITATION.cff", "MANIFEST.yml":
        assert f"\nversion: {zerocross.__version__}\n" in (ROOT / name).read_text()


def public_functions(package):
    """(name, docstring, function) of all that is public and that we wrote."""
    for name in package.__all__:
        value = getattr(package, name)
        if not inspect.isclass(value) or not issubclass(value, Exception):
            yield name, value.__doc__, value
        for member, function in inspect.getmembers(value if inspect.isclass(value) else None):
            ours = "zerocross" in (getattr(function, "__module__", None) or "")
            if ours and callable(function) and not member.startswith("_"):
                yield f"{name}.{member}", inspect.getdoc(function), function


@pytest.mark.parametrize("package", [zerocross, blocks])
def test_every_public_function_documents_every_argument(package):
    undocumented = []
    for name, text, function in public_functions(package):
        if name.rpartition(".")[2] in CALLED_BY_GNU_RADIO:
            continue
        entries = re.findall(r"^\s+(\w+): \S", (text or "").partition(":\n")[2], re.MULTILINE)
        wanted = set(inspect.signature(function).parameters) - {"self"}
        undocumented += [name] * (not text) + [f"{name}({a})" for a in wanted - set(entries)]
    assert not undocumented


def test_extending_uses_public_names_alone():
    text = "".join((ROOT / f"docs/how-to/{name}.md").read_text() for name in ("sweep", "block"))
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    used = set(re.findall(r"\bzerocross\.(\w+)", "".join(examples)))
    assert len(examples) >= 4
    assert {"Scheme", "Channel", "Block"} <= used <= {*zerocross.__all__, *blocks.__all__}
