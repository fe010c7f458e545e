from libc.stdint cimport int64_t, uint64_t

from triskel.core.kernels.compiled.blocks cimport CheckedBytes, File, load

cdef struct Column:
    File* file
    uint64_t headers
    uint64_t data

cdef class Packed:
    cdef Column column
    cdef CheckedBytes owner
    cdef readonly int64_t count
    cdef int check_range(self, int64_t start, int64_t stop) except -1

cdef inline uint64_t header_of(Column* column, uint64_t row) noexcept nogil:
    return load(column.file, column.headers + (row >> 7 << 3))

cdef inline uint64_t data_of(Column* column, uint64_t header) noexcept nogil:
    return column.data + ((header >> 6 & 0x3FFFFFFUL) << 4)

cdef inline int64_t value_in(Column* column, uint64_t header, uint64_t row) noexcept nogil:
    cdef uint64_t width = header & 63, bit = (row & 127) * width
    cdef uint64_t word = load(column.file, data_of(column, header) + (bit >> 3))
    return (header >> 32) + (word >> (bit & 7) & ((<uint64_t>1 << width) - 1))

cdef inline int64_t value_at(Column* column, uint64_t row) noexcept nogil:
    return value_in(column, header_of(column, row), row)
