"""Dependencies point one way, and what belongs in one place stays there."""

import ast
import re

import yaml
from gnuradio.zakotfs.sim.receivers import METHOD_NAMES

from support import ROOT

# A layer may use those before it.
KERNEL_LAYERS = [
    "core",
    "linalg",
    "fec",
    "waveform",
    "channel",
    "receiver",
    "sync",
    "packet",
    "metrics",
]
PYTHON_LAYERS = [
    "build_info",
    "aliases",
    "storage",
    "array_files",
    "diagnosis",
    "names",
    "zakotfs_python",
    "pickling",
    "model",
    "plan",
    "checks",
    "channels",
    "kernels",
    "control",
    "net",
    "sim",
    "sounding",
    "io",
    "flowgraph",
    "study",
    "bench",
    "cli",
    "__init__",
    "__main__",
]


def upward(layers, uses):
    return [(user, used) for user, used in uses if layers.index(used) > layers.index(user)]


def kernel_uses():
    for root in (ROOT / "lib/kernel", ROOT / "include/gnuradio/zakotfs/kernel"):
        for path in (*root.rglob("*.h"), *root.rglob("*.cc")):
            text = path.read_text()
            assert not re.search(r"<gnuradio/(block|tags|zakotfs/(?!kernel|api))|<pmt", text), path
            for used in re.findall(r'#include (?:"|<gnuradio/zakotfs/kernel/)(\w+)', text):
                yield path.relative_to(root).parts[0], used


def python_uses():
    root = ROOT / "python/zakotfs"
    for path in root.rglob("*.py"):
        parts, tree = path.relative_to(root).with_suffix("").parts, ast.parse(path.read_text())
        tree.body = [node for node in tree.body if "if TYPE_CHECKING" not in ast.unparse(node)]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for used in [node.module] if node.module else [each.name for each in node.names]:
                    yield parts[0], used.split(".")[0]


def test_the_kernels_depend_downwards():
    uses = set(kernel_uses())
    assert ("receiver", "channel") in uses
    assert upward(KERNEL_LAYERS, uses) == []


def test_the_package_depends_downwards():
    uses = set(python_uses())
    assert ("cli", "study") in uses
    assert upward(PYTHON_LAYERS, uses) == []


def test_few_files_know_the_rolloff():
    sources = [path for path in (ROOT / "lib").rglob("*") if path.is_file()]
    knowing = [path.name for path in sources if re.search("(?i)roll.?off", path.read_text())]
    assert 0 < len(knowing) <= 4, knowing


def test_the_companions_forms_offer_every_method():
    blocks = [yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.yml")]
    forms = [each for block in blocks for each in block["parameters"] if each["id"] == "method"]
    assert {tuple(map(ast.literal_eval, each["options"])) for each in forms} == {METHOD_NAMES}
