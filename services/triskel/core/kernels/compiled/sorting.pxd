cimport numpy as cnp
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

cdef int64_t check_strings(cnp.ndarray data, cnp.ndarray starts, cnp.ndarray stops) except -1

# The 8 bytes from `at` on, with zeros for those past `limit`.
cdef inline uint64_t word_of(const uint8_t* data, int64_t at, int64_t limit) noexcept nogil:
    cdef uint64_t word = 0
    if at + 8 <= limit:
        memcpy(&word, data + at, 8)
    elif at < limit:
        memcpy(&word, data + at, limit - at)
    return word
