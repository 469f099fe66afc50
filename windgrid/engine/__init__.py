"""Chunk-wise reduction over time: blocks of sites, the merge tree, rows and compiled kernels."""
