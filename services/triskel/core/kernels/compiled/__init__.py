"""The kernels in Cython's pure-Python mode. They run only when compiled, and `reference` says what each does.

The `.pxd` files declare what the modules share. A kernel releases the GIL if its input is long. It never trusts a file:
every read goes through `blocks.load` or `blocks.readable`, which check bounds and checksums.
"""
