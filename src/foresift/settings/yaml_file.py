"""Read a YAML config safely, without the surprises of YAML 1.1."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

import yaml

from foresift.errors import SettingsError

MAX_CONFIG_BYTES = 1_000_000
MAX_NESTING = 30
MAX_VALUES = 200_000

# The values of these keys are names, so `007`, `1.10` and `true` stay as written.
_NAME_KEYS = {"name", "time", "target", "id", "series", "sheet", "missing", "regressors"}
_NULL = r"~|null|Null|NULL|"
_SCALARS = {
    "null": _NULL,
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9][0-9]{0,30}(?:_[0-9]{3})*)",
    "float": r"[-+]?(?:(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)",
    "merge": r"<<",
}
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}
_TAG = "tag:yaml.org,2002:"


def unicode_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16 without one, shows."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 5 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_mostly_utf8(raw: bytes) -> bool:
    """Whether bytes that fail as UTF-8 are damaged UTF-8 rather than a legacy code page."""
    text = raw.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(re.findall(r"[^\x00-\x7f]", text)) - broken >= 2 * broken


def read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys and values of a config file."""
    text = _text_of(Path(path))
    try:
        documents = [node for node in yaml.compose_all(text, _Loader) if node.value != ""]
        if len(documents) > 1:
            raise _fault(documents[1], "a config holds one document. Remove the `---` above")
        config = _Builder().build(documents[0]) if documents else None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = f", line {mark.line + 1}" if mark else ""
        advice = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        if "'`'" in str(error.problem):
            advice = " Remove the ``` lines that were copied with the config."
        if error.context and error.context_mark and not advice:
            advice = f" This was {error.context} from line {error.context_mark.line + 1}."
        raise SettingsError(f"{path}{line}: {error.problem}.{advice}") from None
    except yaml.YAMLError:
        raise SettingsError(f"{path} holds control characters. Save it as plain text.") from None
    if not isinstance(config, dict):
        raise SettingsError(f"{path} must hold keys and values, such as `data: sales.csv`.")
    return config


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"Cannot read the config {path}: {error.strerror}.") from None
    if len(raw) > MAX_CONFIG_BYTES:
        raise SettingsError(f"{path} is above the limit of {MAX_CONFIG_BYTES:,} bytes on a config.")
    try:
        text = raw.decode(unicode_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        # Only scattered accents are surely Western; a wrong guess would garble names and paths.
        odd = re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw)
        if odd or unicode_encoding(raw) or is_mostly_utf8(raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise SettingsError(f"{path}, line {line}: this is not UTF-8. Save it so.") from None
        text = raw.decode("cp1252")
    # Text pasted from a web page is often indented with no-break spaces.
    spaced = re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])\xa0", lambda run: " " * len(run[0]), text)
    return re.sub(r"(?m)\t+(?=\r?$)|(?<=:)\t+", " ", spaced.rstrip("\x1a"))


def _fault(place: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)


class _Loader(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise _fault(self.peek_event(), f"nesting is above the limit of {MAX_NESTING} levels")
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        if kind is not yaml.ScalarNode:
            return super().resolve(kind, value, implicit)
        if implicit[0]:
            for name, pattern in _SCALARS.items():
                if re.fullmatch(pattern, value):
                    return _TAG + name
        return _TAG + "str"


class _Builder:
    """Turns nodes into plain values, counting them so that aliases cannot multiply unseen."""

    def __init__(self) -> None:
        self.values = 0

    def build(self, node: yaml.Node, key: str = "", depth: int = 0) -> Any:
        self.values += 1
        if self.values > MAX_VALUES:
            raise _fault(node, f"the config expands past the limit of {MAX_VALUES:,} values")
        if depth > MAX_NESTING:
            raise _fault(node, f"aliases nest above the limit of {MAX_NESTING} levels")
        kind = node.tag.removeprefix(_TAG)
        if kind not in (*_SCALARS, "str", "seq", "map"):
            raise _fault(node, f"the tag {node.tag} is not allowed. Write a plain value")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, key, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        if kind == "null":
            return None
        if key in _NAME_KEYS:
            return node.value
        if kind == "str":
            is_switch = key in ("evaluation", "center", "dayfirst")
            return _SWITCHES.get(node.value.lower(), node.value) if is_switch else node.value
        try:
            return {"int": int, "float": float}.get(kind, _as_bool)(node.value)
        except ValueError:
            raise _fault(node, f"{node.value!r} does not fit its tag") from None

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(key, "a key must be a plain word")
            if key.value in own:
                raise _fault(key, f"the key '{key.value}' appears twice. Keep one")
            built = self.build(value, key.value, depth)
            if key.tag != _TAG + "merge":
                own[key.value] = built
                continue
            for inherited in built if isinstance(built, list) else [built]:
                if not isinstance(inherited, dict):
                    raise _fault(key, "`<<` must be followed by a mapping")
                merged = inherited | merged
        return merged | own


def _as_bool(text: str) -> bool:
    return text.lower() == "true"
