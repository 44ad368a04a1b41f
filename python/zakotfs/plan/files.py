# SPDX-License-Identifier: GPL-3.0-or-later
"""Plan files, YAML or JSON, however they were saved. Every scalar is read as text."""

import codecs
import json
import re
from pathlib import Path

import yaml

from .keys import Pairs
from .limits import MAX_FILE_BYTES, MAX_NESTING

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_document(path: Path) -> object:
    return parse_document(read_text(path))


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return _decode(content)


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKED_ENCODINGS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"not valid {encoding} at byte {error.start}") from None
    # The Western code pages agree on the micro sign and the no-break space, and comments do not
    # matter. Any other byte would be a guess.
    for number, line in enumerate(content.splitlines(), start=1):
        if re.search(rb"[\x80-\x9f\xa1-\xb4\xb6-\xff]", re.split(rb"(?:^|\s)#", line)[0]):
            raise ValueError(f"line {number} is in an unknown encoding; save the file as UTF-8")
    return re.sub("[\x80-\x9f]", "?", content.decode("latin-1"))


def parse_document(text: str) -> object:
    """Nested Pairs, lists and strings."""
    text = re.sub("\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\0\x1a")
    text = re.sub("[\u00a0\u202f]", " ", text)
    # A Markdown fence comes with text that was pasted, and JSON is often commented with //.
    text = re.sub(r"(?m)^(?:```[a-zA-Z]*[ \t]*|[ \t]*//.*)$", "", text)
    if not text.strip():
        raise ValueError("the plan is empty")
    if text.lstrip().startswith("{"):
        _check_json_depth(text)
        try:
            return json.loads(
                text, object_pairs_hook=Pairs, parse_float=str, parse_int=str, parse_constant=str
            )
        except json.JSONDecodeError:
            pass  # YAML's flow style looks alike, and its parser names the place too
    text = re.sub("(?m)^[ \t]+", lambda indent: indent[0].expandtabs(2), text)
    try:
        _check_yaml_depth(text)
        root = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{line}not valid YAML or JSON: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not a text file: {str(error).splitlines()[0]}") from None
    if root is None:
        raise ValueError("the plan is empty")
    return _convert(root, {}, 0)


def _check_json_depth(text: str) -> None:
    depth = 0
    for token in re.finditer(r'"(?:[^"\\]|\\.)*"?|[\[\]{}]', text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MAX_NESTING:
            raise ValueError(_TOO_DEEP)


def _check_yaml_depth(text: str) -> None:
    depth = 0
    for event in yaml.parse(text, Loader=_Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_NESTING:
            raise ValueError(_TOO_DEEP)


def _convert(node: yaml.Node, converted: dict[int, object], depth: int) -> object:
    """Each node is converted once, so aliases cannot multiply the work."""
    if depth > MAX_NESTING:
        raise ValueError(_TOO_DEEP)
    if id(node) not in converted:
        if isinstance(node, yaml.ScalarNode):
            converted[id(node)] = node.value
        elif isinstance(node, yaml.SequenceNode):
            converted[id(node)] = [_convert(item, converted, depth + 1) for item in node.value]
        else:
            converted[id(node)] = _merged(
                [
                    (_convert(key, converted, depth + 1), _convert(value, converted, depth + 1))
                    for key, value in node.value
                ]
            )
    return converted[id(node)]


def _merged(pairs: list[tuple[object, object]]) -> Pairs:
    """Applies YAML's merge key, `<<`."""
    most_merged = 64  # more than a plan has keys
    own = [(key, value) for key, value in pairs if key != "<<"]
    for merged in (value for key, value in pairs if key == "<<"):
        sources = merged if isinstance(merged, list) else [merged]
        for source in sources:
            if (
                not isinstance(source, Pairs)
                or max(len(own), len(source.pairs), len(sources)) > most_merged
            ):
                raise ValueError(f"'<<' needs mappings of at most {most_merged} keys")
            taken = {key for key, _ in own if isinstance(key, str)}
            own += [
                pair
                for pair in source.pairs
                if not isinstance(pair[0], str) or pair[0] not in taken
            ]
    return Pairs(own)
