"""The installed Foresift as a wheel, for a model to carry: no index has it under its name."""

import base64
import hashlib
import io
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from foresift.version import __version__

WHEEL = f"foresift-{__version__}-py3-none-any.whl"
_PACKAGES = ("foresift", "foresift.flows", "foresift.tasks", "foresift.examples")
"""In an editable install each is in a folder of its own."""
_INFO = f"foresift-{__version__}.dist-info"
_TAGS = "Wheel-Version: 1.0\nGenerator: foresift\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


@cache
def wheel_bytes() -> bytes:
    files, installed = dict(_package_files()), metadata.distribution("foresift")
    # An editable install keeps the metadata of the release that it was made from.
    head = ["Metadata-Version: 2.1", "Name: foresift", f"Version: {__version__}"]
    for key in ("Requires-Python", "Provides-Extra", "Requires-Dist"):
        head += [f"{key}: {value}" for value in installed.metadata.get_all(key) or ()]
    files[f"{_INFO}/METADATA"] = "\n".join([*head, ""]).encode()
    files[f"{_INFO}/entry_points.txt"] = (installed.read_text("entry_points.txt") or "").encode()
    files[f"{_INFO}/WHEEL"] = _TAGS.encode()
    listed = [f"{name},sha256={_digest(content)},{len(content)}" for name, content in files.items()]
    files[f"{_INFO}/RECORD"] = "\n".join([*listed, f"{_INFO}/RECORD,,", ""]).encode()
    written = io.BytesIO()
    with zipfile.ZipFile(written, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return written.getvalue()


def _package_files() -> Iterator[tuple[str, bytes]]:
    for package in _PACKAGES:
        spec = find_spec(package)
        assert spec is not None and spec.origin is not None
        folder = Path(spec.origin).parent
        for path in sorted(folder.rglob("*")):
            inside = path.relative_to(folder)
            # Nothing that a user has put, or a run has written, beside the examples.
            is_shipped = package != "foresift.examples" or inside.name == "__init__.py"
            if path.is_file() and is_shipped and "__pycache__" not in inside.parts:
                yield f"{package.replace('.', '/')}/{inside}", path.read_bytes()


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
