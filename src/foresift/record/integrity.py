"""The checks that need no model: hashes, the manifest's form, and the signature."""

import json
import re
from pathlib import Path

from foresift.record import layout
from foresift.record.checks import Cause, Check
from foresift.record.layout import CHECKSUMS, MANIFEST, SIGNATURE, DamagedRecord, Manifest, locate
from foresift.record.signing import is_signed_by

SCHEMA = Path(__file__).with_name("manifest.schema.json")


def check_files(folder: Path, manifest: Manifest) -> Check:
    faults = form_faults(manifest) or hash_faults(folder, manifest)
    if faults:
        return Check("files", "The record is not as it was written.", faults, Cause.EDITED)
    own = layout.own_files(manifest)
    others = sorted(p.name for p in folder.iterdir() if p.name not in own and p.name[0] != ".")
    more = f" and {len(others) - 5:,} more" if len(others) > 5 else ""
    notes = [f"Not part of the record: {', '.join(others[:5])}{more}."] if others else []
    return Check("files", f"All {len(own)} files are as they were written.", notes)


def require_intact(folder: Path) -> None:
    """For commands that would otherwise present a changed record as the run's own."""
    check = check_files(folder, layout.read_manifest(folder))
    if check.cause:
        raise DamagedRecord(
            f"The record in {folder} is damaged: {' '.join(check.details)} Restore it from a copy."
        )


def form_faults(manifest: Manifest) -> list[str]:
    from jsonschema import Draft202012Validator

    validator = Draft202012Validator(schema := json.loads(SCHEMA.read_bytes()))
    if manifest["kind"] == layout.COMPARISON:
        validator = validator.evolve(schema=schema["$defs"]["comparison"])
    errors = validator.iter_errors(manifest)
    return [
        f"{MANIFEST} breaks its schema at {error.json_path}: {error.message:.120}."
        for error, _ in zip(errors, range(5), strict=False)
    ]


def hash_faults(folder: Path, manifest: Manifest) -> list[str]:
    """The manifest vouches for the other files, and the list of checksums for the manifest."""
    found, faults = {}, []
    for name in sorted(layout.own_files(manifest)):
        path = locate(folder, name)
        try:
            if path.is_file():
                found[name] = layout.file_hash(path)
            else:
                faults.append(f"{name} is missing.")
        except OSError as error:
            raise layout.RecordError(f"{path} cannot be read: {error.strerror}.") from None
    expected = {name: entry["sha256"] for name, entry in manifest["files"].items()}
    changed = [name for name, digest in expected.items() if found.get(name, digest) != digest]
    faults += [f"{name} was changed: its hash is not the one in {MANIFEST}." for name in changed]
    if CHECKSUMS not in found:
        return faults
    text = locate(folder, CHECKSUMS).read_bytes().decode(errors="replace")
    listed = {name: digest for digest, name in re.findall(r"^([0-9a-f]{64})  (.+)$", text, re.M)}
    for name in layout.own_files(manifest) - {CHECKSUMS, *expected}:
        expected[name] = listed.get(name, "")
        if name in listed and found.get(name, listed[name]) != listed[name]:
            faults.append(f"{name} was changed, or its line in {CHECKSUMS} was.")
    if text != layout.checksum_text(expected):
        wrong = sorted({name for name, _ in listed.items() ^ expected.items()})
        about = f" about {', '.join(wrong[:5])}" if wrong else ""
        faults.append(f"{CHECKSUMS} and {MANIFEST} disagree{about}: one of them was changed.")
    return faults


def check_signature(folder: Path, manifest: Manifest, trusted_key: str | None) -> Check:
    """`trusted_key` is the signer's public key, had by some other way than from the record."""
    signature, path = manifest.get("signature"), locate(folder, SIGNATURE)
    if not signature:
        if trusted_key:
            sentence = "The record is not signed, or its signature was removed."
            return Check("signature", sentence, cause=Cause.UNTRUSTED)
        return Check.skipped("signature", "Not signed: the hashes do not show who wrote it.")
    named = str(signature.get("public_key")) if isinstance(signature, dict) else ""
    content = locate(folder, MANIFEST).read_bytes()
    if not path.is_file() or not is_signed_by(named, path.read_bytes(), content):
        sentence = f"The signature in {SIGNATURE} does not hold for this {MANIFEST}."
        return Check("signature", sentence, cause=Cause.EDITED)
    if trusted_key is None:
        return Check.skipped(
            "signature",
            f"It holds for the key that the record itself names, {named[:16]}. Give --public-key "
            "to check that this is the signer's.",
        )
    if named != trusted_key:
        sentence = f"Signed by the key {named[:16]}, not by the key given, {trusted_key[:16]}."
        return Check("signature", sentence, cause=Cause.UNTRUSTED)
    return Check("signature", f"Signed by the key given, {named[:16]}.")
