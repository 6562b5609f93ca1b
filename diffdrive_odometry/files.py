"""Reading text as people save it, writing files whole or not at all, and showing their names."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager, suppress
import errno
import io
import os
from pathlib import Path
import re
import shutil
from typing import IO, Any, TextIO
import unicodedata

from diffdrive_odometry.errors import InputError

_XML_DECLARATION = re.compile(rb'\s*<\?xml[^>]*encoding\s*=\s*["\']([\w.-]+)')
_BREAK_BETWEEN_ROWS = re.compile(rb'[\d.,;]{2}\r?\n[-\d.,;]{2}')
_HEAD_BYTES = 4096


def open_text(path: str | Path) -> TextIO:
    """Open text in UTF-8, -16 or -32, or XML that names its code page, or raise InputError.

    Bytes that are not valid read as U+FFFD.
    """
    try:
        file = open(path, 'rb')  # noqa: SIM115 - opened once, since it may be a pipe
        encoding = _detect_encoding(file.peek(_HEAD_BYTES)[:_HEAD_BYTES])
        return io.TextIOWrapper(file, encoding, errors='replace')
    except OSError as error:
        raise InputError(f'cannot read {path}: {error.strerror}; check the path') from None


def read_text(path: str | Path, max_characters: int = 1 << 24) -> str:
    """Return a file's text, refusing one that is too long to be what the caller expects."""
    with open_text(path) as file:
        text = file.read(max_characters + 1)
    if len(text) > max_characters:
        raise InputError(
            f'{path} is over the limit of {max_characters} characters; is it the right file?'
        )
    return text


@contextmanager
def atomic_output(path: str | Path, mode: str = 'w') -> Iterator[IO[Any]]:
    """Open a file that appears at `path` only if the block succeeds, and only when it is whole.

    It is written beside `path`, synced to the disk and then renamed, so that even a power cut
    leaves either the old file or the new one. Missing folders are made, and links are followed.

    Args:
        path: the file to write or replace.
        mode: 'w' for text, which is written as UTF-8, or 'wb'.

    Raises:
        InputError: if there is no permission or no room.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f'cannot write {path}: it is not a regular file; name a file')
    partial = target.with_name(f'.{target.name:.50}.{os.urandom(4).hex()}.partial')
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f'cannot write {path}: {error.strerror}; choose another place') from None
    try:
        encoding, errors = (None, None) if 'b' in mode else ('utf-8', 'backslashreplace')
        with open(partial, mode, encoding=encoding, errors=errors) as file:
            yield file
            _sync_file(file)
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(f'cannot write {path}: {error.strerror}; make room for it') from None
    finally:
        partial.unlink(missing_ok=True)


def printable(name: object) -> str:
    r"""Return a name as one line that is safe in YAML, HTML, a plot or a terminal.

    Control characters, and bytes of a file's name that are not UTF-8, become escapes like \xff.
    """
    return ''.join(map(_escaped, str(name)))


def _sync_file(file: IO[Any]) -> None:
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a file system that cannot sync
            raise


def _sync_folder(folder: Path) -> None:
    """A rename is on the disk only once its folder is."""
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _escaped(character: str) -> str:
    if character.isprintable() or unicodedata.category(character) == 'Zs':
        return character
    if '\udc80' <= character <= '\udcff':  # how Python holds a byte that it could not decode
        return f'\\x{ord(character) - 0xDC00:02x}'
    return character.encode('unicode_escape').decode()


def _detect_encoding(head: bytes) -> str:
    # Noise from a serial port can start like UTF-16, but its rows have a byte for each digit.
    if len(_BREAK_BETWEEN_ROWS.findall(head)) > 1 and not _XML_DECLARATION.match(head):
        return 'utf-8-sig'
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return 'utf-32'
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return 'utf-16'
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    if head[1:4:2] == b'\0\0':
        return 'utf-16-le'
    if head[0:4:2] == b'\0\0':
        return 'utf-16-be'
    if declared := _XML_DECLARATION.match(head):
        # Editors convert a file and leave its declaration, which then cannot spell itself.
        with suppress(LookupError, ValueError):
            name = codecs.lookup(declared[1].decode()).name
            if name != 'ascii' and b'<?xml '.decode(name) == '<?xml ':
                return name
    return 'utf-8-sig'
