from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from triskel.core.kernels.compiled.arrays cimport likely

cdef enum:
    BLOCK_BITS = 14

cdef struct File:
    const uint8_t* data
    uint64_t last  # The offset of the last word.
    uint8_t* checked
    const uint8_t* sums
    bint damaged

cdef bint check_block(File* file, uint64_t block) noexcept nogil

cdef class CheckedBytes:
    cdef File file
    cdef object _held
    cdef readonly str name
    cdef readonly int64_t blocks
    cdef int refuse_damage(self) except -1

cdef inline uint64_t word_at(const uint8_t* at) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, at, 8)
    return word

# Whether a word may be read at every offset from `first` to `last`. If not, the file is marked as damaged.
cdef inline bint readable(File* file, uint64_t first, uint64_t last) noexcept nogil:
    cdef uint64_t block
    if first > last or last > file.last:
        file.damaged = True
        return False
    for block in range(first >> BLOCK_BITS, (last >> BLOCK_BITS) + 1):
        if not (likely(file.checked[block]) or check_block(file, block)):
            return False
    return True

cdef inline uint64_t load(File* file, uint64_t at) noexcept nogil:
    if likely(at <= file.last) and (likely(file.checked[at >> BLOCK_BITS]) or check_block(file, at >> BLOCK_BITS)):
        return word_at(file.data + at)
    file.damaged = True
    return 0
