# Passes NumPy arrays to and from loops, and releases the GIL around long ones.

cimport numpy as cnp
from cpython.pystate cimport PyThreadState
from libc.stdint cimport int64_t, uint8_t

cdef extern from "Python.h":
    PyThreadState* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState*)

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void*) noexcept nogil
    int leading_zeros "__builtin_clzll"(unsigned long long) noexcept nogil
    int trailing_zeros "__builtin_ctzll"(unsigned long long) noexcept nogil
    unsigned long long swap_bytes "__builtin_bswap64"(unsigned long long) noexcept nogil
    bint likely(bint) noexcept nogil

cdef inline cnp.ndarray as_integers(object values):
    return cnp.PyArray_FROMANY(values, cnp.NPY_INT64, 1, 1, cnp.NPY_ARRAY_CARRAY_RO)

cdef inline cnp.ndarray as_bytes(object values):
    return cnp.PyArray_FROMANY(values, cnp.NPY_UINT8, 1, 1, cnp.NPY_ARRAY_CARRAY_RO)

cdef inline cnp.ndarray new_integers(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, 0)

cdef inline cnp.ndarray new_bytes(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_UINT8, 0)

cdef inline int64_t* integers_of(cnp.ndarray array) noexcept:
    return <int64_t*>cnp.PyArray_DATA(array)

cdef inline uint8_t* bytes_of(cnp.ndarray array) noexcept:
    return <uint8_t*>cnp.PyArray_DATA(array)

cdef inline int64_t length_of(cnp.ndarray array) noexcept:
    return cnp.PyArray_DIM(array, 0)

# A short loop keeps the GIL, since getting it back from a busy thread takes longer than the loop.
cdef inline PyThreadState* release(int64_t work) noexcept:
    return PyEval_SaveThread() if work > 4096 else NULL

cdef inline void acquire(PyThreadState* state) noexcept:
    if state != NULL:
        PyEval_RestoreThread(state)
