"""Decompresses bz2, lz4 and zstd data as far as it goes, since a power loss may have cut it."""

import bz2
from collections.abc import Iterator
import sys
from typing import Any, BinaryIO

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_DECOMPRESSORS: dict[str, Any] = {
    'bz2': bz2.BZ2Decompressor,
    'lz4': lz4.frame.LZ4FrameDecompressor,
    'zstd': zstd.ZstdDecompressor,
}
_BLOCK_BYTES = 1 << 16


def decompress_blocks(file: BinaryIO, size: int, compression: str) -> Iterator[bytes]:
    """Decompress the next `size` bytes as far as they go; ValueError then if they fall short."""
    if compression not in _DECOMPRESSORS:
        raise ValueError(f'unknown compression {compression!r}')
    decompressor = _DECOMPRESSORS[compression]()
    while not decompressor.eof:
        block = file.read(min(size, _BLOCK_BYTES))
        if not block:
            raise ValueError('the compressed data is cut short')
        size -= len(block)
        try:
            yield decompressor.decompress(block)
        except (OSError, RuntimeError, zstd.ZstdError) as error:
            raise ValueError(str(error)) from None


def decompress_chunk(file: BinaryIO, size: int, compression: str) -> tuple[bytes, bool]:
    """Return what can be decompressed of the next `size` bytes, and whether that is all."""
    data = bytearray()
    try:
        for block in decompress_blocks(file, size, compression):
            data += block
    except ValueError:
        return bytes(data), False
    return bytes(data), True
