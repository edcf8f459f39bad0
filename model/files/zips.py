"""Members of zip files, written alike every time and read without trusting them."""

import zipfile
import zlib

DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)  # what a bad zip raises


def add_member(archive: zipfile.ZipFile, name: str, data: bytes, compress: bool = True) -> None:
    """Add a file with no date, so that equal contents give equal archives."""
    member = zipfile.ZipInfo(name)
    member.external_attr = 0o644 << 16
    archive.writestr(member, data, zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED, compresslevel=1)


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, limit: int, first: int | None = None) -> bytes:
    """Return a member, or its `first` bytes. Raises ValueError before unpacking more than the limit."""
    if member.file_size > limit:
        raise ValueError(
            f"{member.filename} unpacks to {member.file_size // 10**6} MB, and the limit is {limit // 10**6} MB"
        )
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others inflate without bound
        raise ValueError(f"{member.filename} is packed in an unusual way")
    with archive.open(member) as file:
        return file.read(first or member.file_size + 1)  # with a count, so that a false size unpacks no further
