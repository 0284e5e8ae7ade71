"""Scanco's ISQ and AIM files, whose headers are a few numbers at fixed places.

The layout is that of the libraries AimIO and ITKIOScanco, which both hold a whole scan in memory.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from math import inf, prod
from pathlib import Path
from typing import IO

import numpy as np

from foamexp.errors import FoamError
from foamexp.io.images.scales import Scale
from foamexp.io.volumes.streams import PIECE, Pieces, Stream, streamed
from foamexp.io.volumes.volume import TRUNCATED, Volume, refuse_dataset

BLOCK = 512  # bytes, of which an ISQ file has a whole number
VERSION_30 = b"AIMDATA_V030"
VAX_FLOAT, BITS, BYTE_RUNS, BINARY_RUNS = 0x040004, 0x060001, 0x080002, 0x150001
PLAIN = {0x010001: "i1", 0x0D0001: "u1", 0x160001: "u1", 0x020002: "<i2", 0x170002: "<u2"}
PLAIN |= {0x030004: "<i4", 0x1A0004: "<f4"}
RUNS = 2**13  # bytes of them that are unpacked at a time


def open_isq(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    refuse_dataset(dataset)
    file = files.enter_context(path.open("rb"))
    if not (header := file.read(BLOCK)).startswith(b"CTDATA-HEADER") or len(header) < BLOCK:
        raise FoamError("it is truncated, or has no ISQ header")
    numbers = struct.unpack(f"<{BLOCK // 4}i", header)
    shape, extents = numbers[13:10:-1], numbers[16:13:-1]
    volume = streamed(Stream(file, shape, np.dtype("<i2"), skip=BLOCK * numbers[-1], spare=inf))
    # The extents are whole micrometres, so the longest tells a cubic voxel's side best.
    side = max(extents) / shape[extents.index(max(extents))]
    sides = [side if abs(e - n * side) <= 2 else e / n for e, n in zip(extents, shape, strict=True)]
    return volume.measured(Scale(sides, ["um"] * 3))


def open_aim(path: Path, dataset: str | None, files: ExitStack) -> Volume:
    """It lists the lengths of that list, of a header, of a log and of the voxels, which follow."""
    refuse_dataset(dataset)
    file = files.enter_context(path.open("rb"))
    is_wide = (start := file.read(256 + 64)).startswith(VERSION_30)
    origin, word = (16, "q") if is_wide else (0, "i")
    listing, header, log, length = struct.unpack_from(f"<4{word}", start.ljust(48), origin)
    if (
        listing / struct.calcsize(word) not in (4, 5)
        or header < 140
        or len(start) < listing + header
    ):
        raise FoamError("it is truncated, or has no AIM header of version 020 or 030")
    if is_wide:
        kind, *numbers = struct.unpack_from("<12xi24q", start, origin + listing)
        sides = [1e-6 * nanometres for nanometres in numbers[21:]]
    else:
        kind, *numbers, floats = struct.unpack_from("<20xi21i12s", start, listing)
        sides = _from_vax(floats).tolist()
    shape, border, stream = numbers[5:2:-1], numbers[8:5:-1], None
    if (first := file.seek(origin + listing + header + log)) + length > path.stat().st_size:
        raise FoamError(TRUNCATED)
    if kind in PLAIN:
        stream = Stream(file, shape, np.dtype(PLAIN[kind]), spare=inf)
    elif kind == VAX_FLOAT and length >= 4 * prod(shape):
        stream = Stream(file, shape, np.dtype("<f4"), lambda f: Pieces(_floats(f)), spare=inf)
    elif kind == BITS and length == prod(-(-n // 2) for n in shape) + 1:
        stream = Stream(file, shape, np.dtype("i1"), lambda f: Pieces(_bits(f, shape)), spare=inf)
    elif kind in (BYTE_RUNS, BINARY_RUNS):
        span = first + struct.calcsize(word), first + length  # they begin with their own length
        count = sum(int(lengths.sum()) for _, lengths in _runs(file, span, kind))
        border = [0, 0, 0] if count == prod(shape) else border
        if count == prod(n - 2 * side for n, side in zip(shape, border, strict=True)):

            def unpacked(file: IO[bytes]) -> Pieces:
                inner = Pieces(np.repeat(*runs).tobytes() for runs in _runs(file, span, kind))
                return Pieces(_bordered(inner, shape, border))

            stream = Stream(file, shape, np.dtype("i1"), unpacked, is_checked=True)
    elif kind not in (VAX_FLOAT, BITS):
        raise FoamError(f"its voxel type, {kind:#x}, is not supported")
    if stream is None:
        raise FoamError(f"{TRUNCATED} (its header calls for {' x '.join(map(str, shape[::-1]))})")
    return streamed(stream).measured(Scale.medical(sides[::-1], names_unit=True))


def _from_vax(floats: bytes) -> np.ndarray:
    """They have their halves the other way round than IEEE's, and an exponent higher by two."""
    return np.frombuffer(floats, "<u2").reshape(-1, 2)[:, ::-1].ravel().view("<f4") / 4


def _floats(file: IO[bytes]) -> Iterator[bytes]:
    while piece := file.read(PIECE):
        yield _from_vax(piece[: len(piece) // 4 * 4]).tobytes()


def _bits(file: IO[bytes], shape: Sequence[int]) -> Iterator[bytes]:
    """A byte holds 2 x 2 x 2 voxels, with x varying fastest. The last is the solid's value."""
    (nz, ny, nx), start = (-(-n // 2) for n in shape), file.tell()
    file.seek(start + nz * ny * nx)
    value = file.read(1)[0] or 127
    file.seek(start)
    for _ in range(nz):
        bits = np.unpackbits(np.frombuffer(file.read(ny * nx), "u1"), bitorder="little")
        pair = bits.reshape(ny, nx, 2, 2, 2).transpose(2, 0, 3, 1, 4).reshape(2, 2 * ny, 2 * nx)
        yield (value * pair[:, : shape[1], : shape[2]]).tobytes()


def _runs(
    file: IO[bytes], span: tuple[int, int], kind: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Their values and lengths.

    Bytes come as such pairs. Binary runs alternate between two values that stand first, and a
    length of 255 means 254 with no change after it.
    """
    file.seek(span[0])
    values, changes = np.frombuffer(file.read(2 if kind == BINARY_RUNS else 0), "u1"), 0
    for start in range(file.tell(), span[1], RUNS):
        codes = np.frombuffer(file.read(min(RUNS, span[1] - start)), "u1")
        if kind == BYTE_RUNS:
            yield codes[::2], codes[1::2]
        else:
            counts = changes + np.cumsum(codes != 255)
            yield values[np.append(changes, counts[:-1]) % 2], np.minimum(codes, 254)
            changes = counts[-1]


def _bordered(inner: Pieces, shape: Sequence[int], border: Sequence[int]) -> Iterator[bytes]:
    """Runs leave out the `border` of voxels that a filter has made void."""
    (nz, ny, nx), (z, y, x) = shape, border
    for number in range(nz):
        page = np.zeros((ny, nx), "u1")
        if z <= number < nz - z:
            part = page[y : ny - y, x : nx - x]
            part[...] = np.frombuffer(inner.read(part.size), "u1").reshape(part.shape)
        yield page.tobytes()
