"""Files on S3, GCS or Azure, through Arrow's file systems. They take their credentials from the
environment."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import pyarrow as pa

from foresift.data.sources.remote import TIMEOUT_SECONDS, cause_of, check_size
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem


def file_system(url: str) -> tuple[FileSystem, str]:
    """The file system of a bucket's URL, and the path in it."""
    from pyarrow import fs

    scheme, _, path = url.partition("://")
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if scheme.lower() == "s3" and endpoint:
        # Named in full, so that Arrow asks Amazon nothing about another provider's bucket.
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
        options = {"endpoint_override": endpoint, "request_timeout": TIMEOUT_SECONDS}
        return fs.S3FileSystem(region=region, **options), path.rstrip("/")
    system, path = fs.FileSystem.from_uri(url)
    return system, path.rstrip("/")


@contextmanager
def downloaded(url: str, settings: ReadSettings) -> Iterator[str]:
    """A local copy of a bucket's file, folder or glob, as a path of the same kind."""
    from pyarrow import fs

    with TemporaryDirectory(prefix="foresift-") as scratch:
        try:
            system, path = file_system(url)
            root = path if "*" not in path else path.partition("*")[0].rpartition("/")[0]
            files = [system.get_file_info(root)]
            if not files[0].is_file:
                listing = system.get_file_info(fs.FileSelector(root, True, recursive=True))
                pattern = re.escape(path).replace(r"\*", ".*") if "*" in path else ".*"
                files = [f for f in listing if f.is_file and re.fullmatch(pattern, f.path)]
            files = [file for file in files if ".." not in PurePosixPath(file.path).parts]
            if not files:
                raise DataError(f"There is no file at {url}.")
            check_size(sum(file.size for file in files), settings)
            for file in files:
                (copy := Path(scratch, file.path)).parent.mkdir(parents=True, exist_ok=True)
                fs.copy_files(file.path, str(copy), source_filesystem=system)
        except (OSError, pa.ArrowException) as error:
            raise DataError(
                f"Cannot download {url}: {cause_of(error, [])}. Check the address, and the"
                " credentials in the environment."
            ) from None
        try:
            yield str(Path(scratch, path))
        except DataError as error:
            raise DataError(
                str(error).replace(f"{scratch}/", url.partition("//")[0] + "//")
            ) from None
