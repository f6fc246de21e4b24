"""Translates a kernel into LLVM's language, with Numba. It is imported only when the cache lacks that kernel."""
