"""Ed25519 signatures over a manifest's bytes. Keys are PEM files, as OpenSSL writes them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from foresift.environment import install_command
from foresift.record.layout import RecordError
from foresift.settings.record import RecordSettings

PASSPHRASE_VARIABLE = "FORESIFT_SIGNING_PASSPHRASE"


def _library() -> tuple[Any, Any]:
    try:
        from cryptography.hazmat.primitives import serialization
        from cryptography.hazmat.primitives.asymmetric import ed25519
    except ImportError:
        raise RecordError(
            f"Signatures need the cryptography package. Run {install_command('signing')}."
        ) from None
    return ed25519, serialization


def _passphrase() -> bytes | None:
    return os.environ.get(PASSPHRASE_VARIABLE, "").encode() or None


def generate_keys(private: Path, public: Path) -> str:
    """Write a new pair of keys, and return the public one in hexadecimal."""
    ed25519, formats = _library()
    for path in (private, public):
        if os.path.lexists(path):
            raise RecordError(f"{path} exists, and a key is never overwritten. Name another file.")
    key, secret = ed25519.Ed25519PrivateKey.generate(), _passphrase()
    encryption = formats.BestAvailableEncryption(secret) if secret else formats.NoEncryption()
    pem = formats.Encoding.PEM
    try:
        with open(private, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(key.private_bytes(pem, formats.PrivateFormat.PKCS8, encryption))
        shared = key.public_key().public_bytes(pem, formats.PublicFormat.SubjectPublicKeyInfo)
        public.write_bytes(shared)
    except OSError as error:
        raise RecordError(f"{private} cannot be written: {error.strerror}.") from None
    return public_text(key)


def signing_key(settings: RecordSettings, path: str | Path | None = None) -> Any:
    """The private key that signs this run's record, or None."""
    given = path or (settings.sign is not False and os.environ.get(settings.key_env))
    if not given:
        if settings.sign:
            raise RecordError(
                f"The record must be signed, and {settings.key_env} is not set. Set it to the "
                "path of a private key; `foresift keygen` makes one."
            )
        return None
    ed25519, formats = _library()
    # The variable's value is not quoted, in case it holds the key in place of a path.
    which = f"The signing key {path or f'named by {settings.key_env}'}"
    try:
        content = Path(given).expanduser().read_bytes()
        secret = _passphrase() if b"ENCRYPTED" in content else None
        key = formats.load_pem_private_key(content, secret)
    except OSError as error:
        raise RecordError(f"{which} cannot be read: {error.strerror}. Check its path.") from None
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, ed25519.Ed25519PrivateKey):
        raise RecordError(
            f"{which} is not an Ed25519 private key in PEM form, or needs its passphrase in "
            f"{PASSPHRASE_VARIABLE}. `foresift keygen` makes a key."
        )
    return key


def public_text(private_key: Any) -> str:
    return str(private_key.public_key().public_bytes_raw().hex())


def read_public_key(path: str | Path) -> str:
    """The key in a PEM file, in hexadecimal as a manifest names it."""
    ed25519, formats = _library()
    try:
        key = formats.load_pem_public_key(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise RecordError(f"The public key {path} cannot be read: {error.strerror}.") from None
    except ValueError:
        key = None
    if not isinstance(key, ed25519.Ed25519PublicKey):
        raise RecordError(f"{path} is not an Ed25519 public key. Give the signer's .pub file.")
    return str(key.public_bytes_raw().hex())


def is_signed_by(public_key: str, signature: bytes, content: bytes) -> bool:
    ed25519, _ = _library()
    from cryptography.exceptions import InvalidSignature

    try:
        key = ed25519.Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
        key.verify(signature, content)
    except (InvalidSignature, ValueError):
        return False
    return True
