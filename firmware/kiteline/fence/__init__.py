"""Fence blobs, and the checks made against them."""
