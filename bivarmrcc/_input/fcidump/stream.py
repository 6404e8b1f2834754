"""An FCIDUMP's bytes in blocks of whole lines, whatever its compression, encoding and line ends."""

import codecs
import importlib
import lzma
import zlib
from collections.abc import Generator
from pathlib import Path

from ..._errors import InputError
from ..limits import MAX_HEADER_BYTES
from ..text import encoding_of

_BLOCK_BYTES = 1 << 20
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}


def line_blocks(path: Path) -> Generator[bytes, None, None]:
    """Lines end in \\n or \\r\\n; only the last of the file may have no end."""
    rest = b""
    for block in _decoded(path):
        block = rest + block
        if b"\n" not in block:
            block = block[:-1].replace(b"\r", b"\n") + block[-1:]
        end = block.rfind(b"\n") + 1
        rest = block[end:]
        if len(rest) > MAX_HEADER_BYTES:
            raise InputError("has no line ends: it is not an FCIDUMP in text form.")
        if end:
            yield block[:end]
    if rest:
        yield rest


def _decoded(path: Path) -> Generator[bytes, None, None]:
    with path.open("rb") as stream:
        magic = stream.read(8)
    if magic.startswith(b"\x89HDF"):
        raise InputError("is an HDF5 file; write the FCIDUMP as text.")
    module = next((name for start, name in _COMPRESSIONS.items() if magic.startswith(start)), None)
    opener = importlib.import_module(module).open if module else open
    try:
        with opener(path, "rb") as stream:
            block = stream.read(_BLOCK_BYTES)
            encoding = encoding_of(block)
            decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
            block = block.removeprefix(codecs.BOM_UTF8)
            while block:
                yield block if encoding == "utf-8-sig" else decoder.decode(block).encode()
                block = stream.read(_BLOCK_BYTES)
    except (EOFError, zlib.error, lzma.LZMAError):
        raise InputError(
            "the compressed file is cut short or damaged; copy or write it again."
        ) from None
