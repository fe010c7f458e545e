"""Writes rows of terms as the bindings of SPARQL Query Results JSON."""

import cython
from cython.cimports.cpython.bytes import PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t, uint8_t, uintptr_t
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.libc.string import memcpy
from cython.cimports.triskel.core.kernels.compiled.arrays import acquire, release

Column = cython.struct(
    key=cython.p_char,
    key_size=int64_t,
    valid=cython.pointer[uint8_t],
    first=int64_t,
    offsets=cython.pointer[int64_t],
    text=cython.p_char,
    text_size=int64_t,
)


def json_rows(keys, columns, size: int64_t):
    count: int64_t = len(columns)
    described = cython.cast(cython.pointer[Column], calloc(count + 1, cython.sizeof(Column)))
    if described == cython.NULL:
        raise MemoryError
    at: int64_t
    try:
        for at in range(count):
            _describe(described + at, keys[at], columns[at], size)
        state = release(size * count)
        length: int64_t = _write(described, count, size, cython.NULL)
        acquire(state)
        if length < 0:
            return None
        written = PyBytes_FromStringAndSize(cython.NULL, length)
        target: cython.p_char = PyBytes_AS_STRING(written)
        state = release(size * count)
        _write(described, count, size, target)
        acquire(state)
        return written
    finally:
        free(described)


@cython.cfunc
def _describe(column: cython.pointer[Column], key: bytes, array, size: int64_t):
    valid, offsets, text = array.buffers()
    column.key, column.key_size, column.first = key, len(key), array.offset
    if len(array) != size or (size and offsets.size < 8 * (column.first + size + 1)):
        raise ValueError("This is not a column of large strings, with a term for each row.")
    if valid is not None:
        column.valid = cython.cast(cython.pointer[uint8_t], cython.cast(uintptr_t, valid.address))
    if size:
        column.offsets = cython.cast(cython.pointer[int64_t], cython.cast(uintptr_t, offsets.address))
    if text is not None:
        column.text, column.text_size = cython.cast(cython.p_char, cython.cast(uintptr_t, text.address)), text.size


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _put(target: cython.p_char, length: int64_t, source: cython.p_char, size: int64_t) -> int64_t:
    if target != cython.NULL:
        memcpy(target + length, source, size)
    return length + size


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _write(columns: cython.pointer[Column], count: int64_t, size: int64_t, target: cython.p_char) -> int64_t:
    """Returns the length, or -1 for a term that it cannot write. With no target, it only measures."""
    length: int64_t = 0
    row: int64_t
    at: int64_t
    for row in range(size):
        length = _put(target, length, b",{", 2)
        opened: int64_t = length
        for at in range(count):
            column = columns + at
            place: int64_t = column.first + row
            if column.valid != cython.NULL and not column.valid[place >> 3] >> (place & 7) & 1:
                continue
            start: int64_t = column.offsets[place]
            stop: int64_t = column.offsets[place + 1]
            if not 0 <= start <= stop - 2 <= column.text_size - 2:
                return -1
            if length > opened:
                length = _put(target, length, b",", 1)
            length = _put(target, length, column.key, column.key_size)
            length = _binding(column.text + start, stop - start, target, length)
            if length < 0:
                return -1
        length = _put(target, length, b"}", 1)
    return length


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _binding(term: cython.p_char, size: int64_t, target: cython.p_char, length: int64_t) -> int64_t:
    if term[0] == ord("<"):
        if term[1] == ord("<"):
            return -1
        length = _put(target, length, b'{"type":"uri","value":"', 23)
        return _put(target, _put(target, length, term + 1, size - 2), b'"}', 2)
    if term[0] != ord('"'):
        length = _put(target, length, b'{"type":"bnode","value":"', 25)
        return _put(target, _put(target, length, term + 2, size - 2), b'"}', 2)
    is_typed: cython.bint = term[size - 1] == ord(">")
    end: int64_t = size
    while term[end - 1] != ord('"'):
        end -= 1
        if not is_typed and term[end] == term[end - 1] == ord("-"):
            return -1
    length = _put(target, _put(target, length, b'{"type":"literal","value":', 26), term, end)
    if end == size:
        return _put(target, length, b"}", 1)
    if not is_typed:
        length = _put(target, _put(target, length, b',"xml:lang":"', 13), term + end + 1, size - end - 1)
    elif size - end >= 4:
        length = _put(target, _put(target, length, b',"datatype":"', 13), term + end + 3, size - end - 4)
    return _put(target, length, b'"}', 2)
