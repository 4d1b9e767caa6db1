"""Tells YAML from a sum with signs at the start of its lines, and loads it safely."""

from __future__ import annotations

import re
from typing import Any

import yaml

from cirq_hamsim._text.documents import Document, as_object, check_nesting, hashable, plain_value
from cirq_hamsim.errors import HamsimError, TooLargeError

MAX_YAML_VALUES = 1_000_000

_KEY = r"""["'$]{0,2}[^\W\d][^\n:]{0,80}+:"""
_NUMBERED = r"-?[\d.][\d.eEdD+-]*+:[ \t]*+$"
_LINE_END = r"[ \t]*+(?:&\w++[ \t]*+)?\n(?:[ \t]*+\n)*+"
_FIRST = re.compile(rf"^ *+(?:---|- |{_KEY}(?!\S)|{_NUMBERED})", re.MULTILINE)
_LIST = re.compile(
    rf"""(?::|^---){_LINE_END} *+-\s|^ *+- ++(?:{_KEY}\s|[{{"']|\[[^\]\n]*,|-[\d.])""", re.MULTILINE
)
_NESTED = re.compile(rf"^( *+)\S[^\n:]*+:{_LINE_END}\1 ++\S[^\n:]*+:\s|: ++[\[{{|]", re.MULTILINE)
_NAMED = re.compile(rf"^ *+(?!(?i:[ixyz][ixyz\d _*]*+:))(?:{_KEY}|{_NUMBERED})", re.MULTILINE)
# A dash is a sign if its line is a sum, or if a term follows that is neither an item nor a field.
_SIGN = re.compile(
    r"""^[ \t]*+- (?!["'{])(?:[^\n:,(]*?[\w\]] [+-](?!\S)"""
    r"|[^\n:]*+(?<![,\[{|>])\n\s*+(?!-\s|---|\.\.\.|[^\n]*?:(?!\S)|[\]}])\S)",
    re.MULTILINE,
)


def yaml_start(head: str) -> int | None:
    """Where YAML begins in the start of a text that has no comments, if it is YAML."""
    if ":" not in head and not re.search(r"^ *- ", head, re.MULTILINE):
        return None
    first = _FIRST.search(head)
    nested = _NESTED.search(head) and len(_NAMED.findall(head)) > 1
    if first and (nested or _LIST.search(head)) and not _SIGN.search(_trimmed(head)):
        return first.start()
    return None


def _trimmed(head: str) -> str:
    """Without spaces at the ends of lines, or a last line that may be cut."""
    return "\n".join(line.rstrip() for line in head.split("\n")[: -1 if head[60_000:] else None])


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """That of `yaml.safe_load`, but it keeps repeated keys, and reads 010 as 10 and not 8."""

    def scalar(self, node: yaml.Node) -> Any:
        return plain_value(self.construct_scalar(node))

    def mapping(self, node: yaml.Node) -> Any:
        if isinstance(node, yaml.MappingNode) and any(k.value == "<<" for k, _ in node.value):
            return self.construct_mapping(node, deep=True)
        return as_object([(hashable(k), v) for k, v in self.construct_pairs(node, deep=True)])


for _tag in ("int", "float", "bool", "timestamp", "value", "binary"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.scalar)
_Loader.add_constructor("tag:yaml.org,2002:map", _Loader.mapping)


def parse_yaml(text: str, start: int) -> Document:
    """Plain data only. Several documents make a list."""
    # YAML forbids a tab on an empty line. The lines before `start` are kept for their numbers.
    text = "\n" * text.count("\n", 0, start) + re.sub(r"(?m)^[ \t]++$", "", text[start:])
    try:
        _check_size(text)
        documents = list(yaml.load_all(text, _Loader))
    except (yaml.YAMLError, TypeError, UnicodeError) as cause:
        mark = getattr(cause, "problem_mark", None)
        problem = getattr(cause, "problem", None) or str(cause).partition("\n")[0]
        if "nesting depth" in problem:  # libyaml reads ahead, and may meet its own limit first.
            check_nesting(len(text))
        where = f"Line {mark.line + 1}: " if mark else ""
        raise HamsimError(f"{where}This is not plain YAML: {problem[:200]}.") from None
    return Document(documents[0] if len(documents) == 1 else documents)


def _check_size(text: str) -> None:
    """Measures the data with its aliases written out, since a few lines can stand for billions."""
    total = 0
    anchors: dict[str | None, tuple[int, int]] = {}  # The size and height of each.
    opened: list[tuple[str | None, int]] = []
    heights = [0]
    for event in yaml.parse(text, _Loader):
        size = height = 0
        if isinstance(event, yaml.CollectionStartEvent):
            anchors.pop(event.anchor, None)
            opened.append((event.anchor, total))
            heights.append(0)
            size = 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), height = opened.pop(), heights.pop() + 1
            anchors[anchor] = total - before, height
        elif isinstance(event, yaml.ScalarEvent):
            size = 1 + len(event.value) // 256
            anchors[event.anchor] = size, 0
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise HamsimError(f"The alias *{event.anchor} names nothing complete before it.")
            size, height = anchors[event.anchor]
        heights[-1] = max(heights[-1], height)
        check_nesting(len(opened) + height)
        if (total := total + size) > MAX_YAML_VALUES:
            raise TooLargeError(
                f"With its aliases written out, this YAML is beyond the limit of "
                f"{MAX_YAML_VALUES:,} values. Save it as JSON, text or FCIDUMP."
            )
