"""The routines that compiled forms call. ``routines`` translates them to WebAssembly.

``bits`` moves bits and bytes, ``matching`` tests the input, and ``values`` converts and compares
values. ``control`` is where each call from Python starts.
"""
